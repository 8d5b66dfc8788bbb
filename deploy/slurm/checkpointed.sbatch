#!/bin/bash
# One run or sweep in one Slurm job, with daskchemo on the PATH:
#
#     sbatch deploy/slurm/checkpointed.sbatch run radial -o out/radial.zarr
#
# Two minutes before the walltime Slurm sends SIGTERM, and daskchemo checkpoints and exits with
# status 130. Submit the same line again to continue; once finished, that changes nothing.
#SBATCH --job-name=daskchemo
#SBATCH --nodes=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120

# exec, so that the signal for the batch shell reaches daskchemo itself.
exec daskchemo "$@" --resume
