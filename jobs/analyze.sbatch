#!/bin/bash
# The analysis of a results file, on one core: NAME.h5, or the folder NAME of a scan, gives
# NAME.json, NAME.csv and NAME-report/. If the campaign is not complete, the job then fails.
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

name=${file%/}
name=${name%.h5}
complete=yes
mpiclone status "$file" --check >/dev/null 2>&1 || complete=''
json=$(mpiclone analyze "$file" --json --csv "$name.csv" --report "$name-report" "$@")
printf '%s\n' "$json" >"$name.json"
if [ -z "$complete" ]; then
    echo "$file is not complete, so $name.json holds the analysis of a part." >&2
    exit 75
fi
