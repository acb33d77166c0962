#!/usr/bin/env bash
# Runs a study through a one-node Slurm, cancels some of its jobs, and compares the files with a local run's.
# Needs root, iproute2, and Debian's slurmctld, slurmd, slurm-client and munge. The daemons live in
# namespaces of their own, with no network but the loopback.
set -euo pipefail

if [ -z "${TREEMC:-}" ]; then
    root=$(cd "$(dirname "$0")/.." && pwd)
    cargo build --release --quiet --manifest-path "$root/Cargo.toml"
    export TREEMC="${CARGO_TARGET_DIR:-$root/target}/release/treemc"
fi
if [ "${1:-}" != --inside ]; then
    exec unshare --net --uts "$0" --inside
fi

hostname localhost
ip link set lo up
# Slurm resolves no name on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

scratch=$(mktemp -d)
chmod 755 "$scratch"
cd "$scratch"
trap 'kill $(jobs -p); wait; rm -rf "$scratch"' EXIT
export SLURM_CONF="$scratch/slurm.conf"
mkdir state spool
cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=localhost CPUs=2 State=UNKNOWN
PartitionName=all Nodes=localhost Default=YES State=UP
CONF
mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket "$scratch/munge.socket" \
    --pid-file munge.pid --seed-file munge.seed 2>munge.log &

# Waits up to three minutes for a command to succeed.
await() {
    for _ in $(seq 900); do
        if "$@" >/dev/null 2>&1; then return; fi
        sleep 0.2
    done
    echo "gave up waiting for: $*" >&2
    tail -n 20 ./*.log "${out:-.}"/slurm/*.log >&2
    exit 1
}
is_idle() { [ "$(sinfo --noheader --format=%t)" = idle ]; }
is_queue_empty() { [ -z "$(squeue --noheader)" ]; }

await test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
await is_idle

cat >study.toml <<'STUDY'
[data]
generator = "friedman"
rows = 200
folds = 2

[run]
chains = 2
draws = 200
thin = 2000
checkpoint_seconds = 0.1

[[sampler]]
kind = "auto"

[[sampler]]
kind = "importance-tempering"
thin = 500

[study.grid]
prior.beta = [1, 2]
STUDY
"$TREEMC" run study.toml --out local --no-plots >/dev/null 2>&1

out="it's 100%j \$(far)"
"$TREEMC" submit study.toml --out "$out" --no-plots --jobs 6 --sbatch=--time=10
array=$(cut -d, -f1 "$out/slurm/latest")
if "$TREEMC" submit "$out"; then
    echo "a second submission was not refused" >&2
    exit 1
fi
# One job is cancelled before it starts, and one while it runs.
scancel "${array}_6"
await test -f "$out/runs/1/auto/resume/checkpoint-1.bin"
scancel "${array}_1"
await test -f "$out/results.csv"
await is_queue_empty
cat "$out/slurm/shard-1.log" "$out/slurm/gather.log"
grep --quiet "Submitted 2 of 6 jobs" "$out/slurm/gather.log"

digests() { (cd "$1" && find runs -name 'chain-*' -o -name 'trees-*' -o -name 'weighted-*' | sort | xargs sha256sum); }
diff <(digests local) <(digests "$out")
echo "$(digests local | wc -l) files from Slurm are identical to the local ones"
