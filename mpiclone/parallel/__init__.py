"""Launchers, ranks and messages. This is the only home of mpi4py, and it knows no physics."""
