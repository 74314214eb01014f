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
set -uo pipefail

# This shell passes signals on, and waits for the checkpoint.
step='' pending=''
trap 'pending=USR1' USR1
trap 'pending=USR2' USR2
trap : TERM

case=$1 out=$2
export OPENBLAS_NUM_THREADS=1
if [[ -z ${SLURM_MPI_TYPE:-} ]]; then
    if [[ $(polder --version) == *"Open MPI"* && $(srun --mpi=list 2>&1) == *pmix* ]]; then
        export SLURM_MPI_TYPE=pmix
    elif [[ $(scontrol show config) =~ MpiDefault\ *=\ (none|\(null\)) ]]; then
        export SLURM_MPI_TYPE=pmi2
    fi
fi

# The signals stay blocked while the program is being loaded, if env is recent enough.
held=(env '--block-signal=USR1,USR2,TERM')
"${held[@]}" true 2>/dev/null || held=()

# Keep --wall-time under --time. If it is not, the signal stops the run five minutes early.
srun --kill-on-bad-exit "${held[@]}" polder run "$case" --out "$out" --restart \
    --wall-time "${POLDER_WALL_TIME:-3h50m}" "${@:3}" &
step=$!
while kill -0 "$step" 2>/dev/null; do
    # Before its tasks run, srun would die of the signal.
    if [[ $pending && $(squeue -h -s -j "$SLURM_JOB_ID" -o %i) =~ \.[0-9] ]]; then
        sleep 1
        kill -s "$pending" "$step"
        pending=''
    fi
    sleep 0.5
done
wait "$step"
status=$?

job=$(scontrol show job "$SLURM_JOB_ID")
# A stranded copy of this script must leave its successor alone.
[[ $job == *" Restarts=${SLURM_RESTART_COUNT:-0} "* ]] || exit 1
requeue() {
    echo "Requeueing: $1."
    exec scontrol requeue "$SLURM_JOB_ID"
}

if ((status == 0)); then
    reason=$(sed -n 's/.*"stop_reason": "\(.*\)".*/\1/p' "$out/summary.json")
    case $reason in
    '') exit 0 ;;
    wall_time | usr1) requeue "the run stopped for $reason" ;;
    terminated) [[ $job != *Reason=TimeLimit* ]] || requeue "the time limit is reached" ;;
    esac
    # SLURM itself requeues a job that it pre-empts.
    echo "Not requeueing: the run stopped for $reason."
    exit 0
fi

# Bad input will not mend itself, and a job that is no longer running has been cancelled.
if ((status != 2)) && [[ $job == *JobState=RUNNING* || $job == *Reason=TimeLimit* ]]; then
    mkdir -p "$out"
    progress="$SLURM_JOB_ID $(find "$out/" -maxdepth 1 -name 'checkpoint_*.h5' -printf '%f\n' | sort | cksum)"
    echo "$progress" >>"$out/.polder-failures"
    if (($(grep -cxF "$progress" "$out/.polder-failures") < 3)); then
        requeue "the run failed with status $status"
    fi
    echo "Not requeueing: the run has failed three times without a new checkpoint."
fi
exit "$status"
