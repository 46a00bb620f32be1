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
set -uo pipefail

[ -z "${VENV:-}" ] || PATH="$VENV/bin:$PATH"
read -ra launch <<<"${LAUNCH:-mpirun -n $SLURM_NTASKS}"
# Intel's mpirun is a shell script, which the warning would kill without passing it on.
launcher=$(command -v "${launch[0]}")
if [ -x "${launcher%/mpirun}/mpiexec.hydra" ] && [ "$(head -c 2 "$launcher")" = '#!' ]; then
    launch[0]=${launcher%/mpirun}/mpiexec.hydra
fi

warned='' campaign=''
trap 'warned=yes; [ -z "$campaign" ] || kill -USR1 "$campaign" 2>/dev/null' USR1
trap : TERM # SLURM signals the ranks itself

status=75
if [ -z "$warned" ]; then
    "${launch[@]}" mpiclone run "$@" &
    campaign=$!
    # A signal ends `wait` early, so wait again until the launcher is gone.
    while kill -0 "$campaign" 2>/dev/null; do wait "$campaign"; done
    wait "$campaign"
    status=$?
fi

# A warning in the first instant kills the launcher or the ranks, before they can take signals.
if [ -n "$warned" ] && [ "$status" -gt 2 ]; then status=75; fi
# Launchers can lose a rank's status, so the file has the last word.
if [ "$status" -eq 0 ] && ! mpiclone run "$@" --check >/dev/null; then
    echo "The launcher ended with status 0, but the campaign is not complete." >&2
    status=75
fi
exit "$status"
