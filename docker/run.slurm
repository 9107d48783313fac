#!/bin/bash
# sbatch docker/run.slurm CASE.toml FOLDER, from the environment that has biomech. See docs/cluster.md.
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

export OMP_NUM_THREADS=1
srun biomech run "$1" --out "$2" --resume
status=$?
# Status 4: the signal came ten minutes before the limit, and the run saved its state.
if [ "$status" = 4 ]; then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
