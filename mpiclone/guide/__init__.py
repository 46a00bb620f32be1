"""Learning a guide for each s, and finding the phases that compete. docs/guided.md explains it.

    learner = Learner(study)
    candidates = [learner.candidate(s, k, found, stop) for k in range(CANDIDATES)]
    guides = branches([learner.finalist(s, k, candidates, stop) for k in range(FINALISTS)])

Each call is one task of a campaign. All work is counted and all seeds are fixed, so a guide depends
on the model and on s alone. `simulator` then runs the interval engine under the frozen guides.
"""
