"""What to run next, and who runs it.

A campaign is a loop of stages. `stages` says what a study needs, and `plan` sets that against its
file. Every rank calls `session.run_campaign`. Rank 0 (`leader`) then makes room in the file
(`room`) and hands out batches (`coordinator`, `schedule`), and the others compute them (`worker`).
"""
