#!/usr/bin/env bash
#SBATCH --job-name=polder
#SBATCH --nodes=2
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=USR1@300
#
# A long run that requeues itself until it is finished.
# usage: sbatch --ntasks=256 scripts/slurm/requeue.sbatch CASE OUT [OPTIONS OF polder run]
set -euo pipefail

case=$1 out=$2
export OPENBLAS_NUM_THREADS=1

# Keep --wall-time under --time. If it is not, the signal stops the run five minutes early.
srun polder run "$case" --out "$out" --restart --wall-time "${POLDER_WALL_TIME:-3h50m}" "${@:3}"

# A failure has ended the script above. A launch without a step has reached time.max_steps.
if grep -q '"status": "stopped"' "$out/summary.json" &&
    ! grep -q '"launch_steps": 0,' "$out/summary.json"; then
    scontrol requeue "$SLURM_JOB_ID"
fi
