#!/bin/bash
# sbatch docker/run.slurm CASE.toml FOLDER, from the environment that has biomech. See docs/cluster.md.
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

export OMP_NUM_THREADS=1
# The environment's own MPI needs this --mpi type of srun. A site's MPI keeps the site's default.
case $("$(dirname "$(command -v biomech)")/mpirun" --version 2>/dev/null) in
  *HYDRA*) export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2} ;;
  *"Open MPI"*) export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix} ;;
esac

srun biomech run "$1" --out "$2" --resume
status=$?
# The signal comes ten minutes before the limit. 4: the run has saved its state. 138: Python had not yet started.
if [ "$status" = 4 ] || [ "$status" = 138 ]; then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
