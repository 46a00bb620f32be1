#!/bin/bash
# Checks a config, then submits its campaign and an analysis that waits for it.
#
#   jobs/submit.sh CONFIG OUTPUT [OPTIONS OF sbatch, such as --ntasks=64 --time=2:00:00]
#
# The options go to the campaign alone. Set SBATCH_ACCOUNT and SBATCH_PARTITION for both jobs.
set -euo pipefail

usage="usage: jobs/submit.sh CONFIG OUTPUT [SBATCH OPTIONS]"
config=${1:?$usage}
output=${2:?$usage}
shift 2
[ -z "${VENV:-}" ] || PATH="$VENV/bin:$PATH"
jobs=$(dirname "$0")

# A typo shows now, and not after a night in the queue.
mpiclone run "$config" -o "$output" --dry-run

campaign=$(sbatch --parsable "$@" "$jobs/many-nodes.sbatch" "$config" "$output")
campaign=${campaign%%;*}
analysis=$(sbatch --parsable --dependency="afterok:$campaign" "$jobs/analyze.sbatch" "$output")
echo "Submitted the campaign as job $campaign, and its analysis as job ${analysis%%;*}."
