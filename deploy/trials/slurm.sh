#!/bin/bash
# Runs both Slurm routes against a real slurmctld and slurmd, as a cluster of one node.
source "$(dirname "$0")/sandbox.sh"
need slurmctld "slurmctld slurmd slurm-client munge iproute2"

mkdir state spool
mungekey --create --keyfile "$work/munge.key"
munged --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --log-file "$work/munge.log" --seed-file "$work/munge.seed"
export SLURM_CONF=$work/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=trial
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MpiDefault=none
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=trial Nodes=ALL Default=YES State=UP
CONF
slurmctld
slurmd
timeout 60 bash -c 'until sinfo -h -o %t | grep -qx idle; do sleep 1; done'

daskchemo sweep nonlocal-subcritical --over model.eps=0.1,0 -o warm.zarr --quiet > /dev/null

echo "== dask-jobqueue, with workers that retire long before the sweep ends"
for cells in 1800 2600 3600 5000; do  # as much work as this machine needs to reach a third job
    rm -rf eps.zarr slurm-*.out
    timeout 900 python "$deploy/slurm/jobqueue_sweep.py" eps.zarr --jobs 1 --cores 2 --memory 4GB \
        --interface lo --lifetime 15 --set grid.cells=$cells
    [ "$(status_of eps.zarr)" = finished ]
    retired=$(cat slurm-*.out | grep -c "Closing worker gracefully.*lifetime" || true)
    [ "$retired" -lt 4 ] || break
done
[ "$retired" -ge 4 ]
echo "The sweep outlived $((retired / 2)) generations of two workers."
rm slurm-*.out
timeout 60 bash -c 'while squeue -h | grep -q .; do sleep 1; done'

echo "== sbatch, with a walltime too short for the run"
case=(run radial --set grid.cells=1500 --set time.end=1.5)
submit() { sbatch --wait --cpus-per-task=1 --mem=2G "$@" "$deploy/slurm/checkpointed.sbatch" "${case[@]}" -o long.zarr; }
submit --time=2 --signal=B:TERM@85 || true  # Slurm looks at the clock every 30 seconds
cat slurm-*.out | tail -n 1
[ "$(status_of long.zarr)" = interrupted ]
submit --time=30
[ "$(status_of long.zarr)" = finished ]
daskchemo "${case[@]}" -o alone.zarr --chunks 1 --quiet > /dev/null
python - <<'CHECK'
import daskchemo
resumed, alone = (daskchemo.density(name).values for name in ("long.zarr", "alone.zarr"))
assert abs(resumed - alone).max() <= 1e-12 * alone.max()
CHECK
echo "Both Slurm routes work, and the resubmitted run equals an uninterrupted one."
