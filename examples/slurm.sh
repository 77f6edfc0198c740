#!/bin/bash
#SBATCH --nodes=4 --ntasks-per-node=1 --cpus-per-task=16 --mem-per-cpu=2G --time=04:00:00
# Starts a Dask scheduler on the first node and a worker on every node. A template: no test covers it.
# SLURM ends the cluster when this script does. If the time limit comes first, submit it again to resume.
source ~/windstore-venv/bin/activate
address="tcp://$(hostname):8786"

dask scheduler --host "$(hostname)" --port 8786 --no-dashboard &
srun --cpus-per-task "$SLURM_CPUS_PER_TASK" \
    dask worker "$address" --nthreads "$SLURM_CPUS_PER_TASK" --no-dashboard &
sleep 30
windstore sweep grid.toml --out runs/grid --scheduler "$address"
