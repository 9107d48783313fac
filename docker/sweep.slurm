#!/bin/bash
# sbatch docker/sweep.slurm CASE.toml --table members.csv --out FOLDER. Submit it again to finish what is left.
#SBATCH --array=0-9
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600

parts=10  # as many as the array above has tasks, also when only some are submitted again
export OMP_NUM_THREADS=1
srun biomech sweep "$@" --ranks 2 --part "$SLURM_ARRAY_TASK_ID/$parts"
