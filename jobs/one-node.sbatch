#!/bin/bash
# A campaign on one node. It stops cleanly before the wall time; submit it again to go on.
#
#   sbatch jobs/one-node.sbatch CONFIG [FLAGS OF mpiclone run]
#
# Submit with mpiclone's environment active, or name it in VENV. LAUNCH replaces mpirun, as in
# LAUNCH="srun --mpi=pmix --kill-on-bad-exit".
#
#SBATCH --job-name=mpiclone
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

[ -z "${VENV:-}" ] || PATH="$VENV/bin:$PATH"
read -ra launch <<<"${LAUNCH:-mpirun -n $SLURM_NTASKS}"

# With exec, the warning that SLURM sends to this script reaches the launcher, and so the ranks.
exec "${launch[@]}" mpiclone run "$@"
