# Sourced by the trials. Re-runs the caller in network and process namespaces of its own, so that
# its daemons can reach nothing and end with it, and moves to a scratch folder. Needs root.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

need() {
    command -v "$1" > /dev/null || { echo "$1 is missing: apt-get install $2" >&2; exit 2; }
}

if [ -z "${IN_SANDBOX:-}" ]; then
    [ "$(id -u)" = 0 ] || { echo "This trial makes namespaces, so run it as root." >&2; exit 2; }
    need ip iproute2
    IN_SANDBOX=1 exec unshare --net --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
deploy=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
ip link set lo up
# Slurm's name lookups fail unless some interface besides loopback has an address.
ip link add trial0 type veth peer name trial1
ip address add 10.213.0.1/24 dev trial0
ip link set trial0 up
ip link set trial1 up

status_of() {
    daskchemo info "$1" --json | python -c 'import json, sys; print(json.load(sys.stdin)["status"])'
}
