#!/bin/bash
# The analysis of a results file, on one core: NAME.h5 gives NAME.json, NAME.csv and NAME-report/.
#
#   sbatch --dependency=afterok:CAMPAIGN_JOB jobs/analyze.sbatch FILE [FLAGS OF mpiclone analyze]
#
#SBATCH --job-name=mpiclone-analyze
#SBATCH --ntasks=1
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --kill-on-invalid-dep=yes
set -euo pipefail

file=${1:?usage: sbatch jobs/analyze.sbatch FILE [FLAGS]}
shift
[ -z "${VENV:-}" ] || PATH="$VENV/bin:$PATH"

name=${file%.h5}
json=$(mpiclone analyze "$file" --json --csv "$name.csv" --report "$name-report" "$@")
printf '%s\n' "$json" >"$name.json"
