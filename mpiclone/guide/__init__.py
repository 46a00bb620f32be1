"""Learning a guide for each phase at each s. docs/guided.md explains it.

    learner = Learner(model, model.guide_families, budget)
    candidates = [learner.candidate(s, k, found, stop) for k in range(CANDIDATES)]
    trained = [learner.finalist(s, k, candidates, stop) for k in range(FINALISTS)]
    guides = choice.branches(s, trained, summarise)

Each call is one task of a campaign. All work is counted and all seeds are fixed, so no guide
depends on the ranks or a clock. `simulator` then runs the interval engine under the frozen guides.

The exact guide is the Doob transform (Chetrite and Touchette). Guiding a population by an
approximate one, and improving that from the population's own samples, is the feedback control of
Nemoto, Bouchet, Jack and Lecomte.
"""
