#!/bin/bash
# sbatch docker/sweep.slurm CASE.toml --table members.csv --out FOLDER. Submit it again to finish what is left.
#SBATCH --array=0-9
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600

parts=10  # as many as the array above has tasks, also when only some are submitted again
export OMP_NUM_THREADS=1
# The environment's own MPI needs this --mpi type of srun. A site's MPI keeps the site's default.
case $("$(dirname "$(command -v biomech)")/mpirun" --version 2>/dev/null) in
  *HYDRA*) export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} ;;
  *"Open MPI"*) export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix} ;;
esac

srun biomech sweep "$@" --ranks 2 --part "$SLURM_ARRAY_TASK_ID/$parts"
