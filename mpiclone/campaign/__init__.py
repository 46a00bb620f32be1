"""Running a study's tasks on one rank or many, and the only home of mpi4py.

Every rank calls `session.run_campaign`. Rank 0 then prepares the file and the kernels (`leader`)
and hands out batches (`coordinator`, `schedule`), and the others compute them (`worker`).
"""
