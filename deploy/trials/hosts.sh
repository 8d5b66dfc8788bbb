#!/bin/bash
# A client, a scheduler, three workers and an S3-compatible store, as six hosts on one bridge.
# Each has its own address, name and working folder, and Dask accepts only TLS.
source "$(dirname "$0")/sandbox.sh"
need openssl openssl

declare -A address=(
    [client]=10.213.1.1 [scheduler]=10.213.1.2 [store]=10.213.1.3
    [worker1]=10.213.1.11 [worker2]=10.213.1.12 [worker3]=10.213.1.13
)
declare -A keeper  # the process that holds each host's namespaces
workers=(worker1 worker2 worker3)
scheduler=tls://${address[scheduler]}:8786

on() { nsenter --target "${keeper[$1]}" --net --mount --uts env -C "$work" "${@:2}"; }
await() { on "$1" timeout 300 bash -c "until (: < /dev/tcp/$2) 2> /dev/null; do sleep 0.2; done"; }
trap '[ $? = 0 ] || tail -n 15 "$work"/*.log; rm -rf "$work"' EXIT

unset "${!AWS_@}" {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY
export HOME=$work TMPDIR=$work
export AWS_ACCESS_KEY_ID=made-up AWS_SECRET_ACCESS_KEY=made-up-too AWS_DEFAULT_REGION=eu-west-1
export AWS_ENDPOINT_URL=http://${address[store]}:9000 AWS_EC2_METADATA_DISABLED=true
export FSSPEC_S3_ENDPOINT_URL=$AWS_ENDPOINT_URL
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_DISTRIBUTED__COMM__TLS__CA_FILE=ca.pem
export DASK_DISTRIBUTED__COMM__TLS__{CLIENT,SCHEDULER,WORKER}__CERT=own.pem

key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -x509 -days 1)
openssl req "${key[@]}" -subj /CN=trial -keyout ca.key -out ca.pem 2> openssl.log
ip link add lan type bridge
ip link set lan up
for host in "${!address[@]}"; do
    unshare --net --mount --uts sleep infinity &
    keeper[$host]=$!
    until [ "$(cat "/proc/$!/comm")" = sleep ]; do sleep 0.05; done
    on "$host" mount -t tmpfs private "$work"
    on "$host" hostname "$host"
    ip link add "$host" type veth peer name eth0 netns "$!"
    ip link set "$host" master lan up
    on "$host" sh -c "ip address add ${address[$host]}/24 dev eth0; ip link set eth0 up; ip link set lo up"
    openssl req "${key[@]}" -subj "/CN=$host" -CA ca.pem -CAkey ca.key -keyout - 2> openssl.log |
        on "$host" sh -c 'cat > own.pem'
    on "$host" sh -c 'cat > ca.pem' < ca.pem
done

quiet=(--no-dashboard --dashboard-address 127.0.0.1:0 --protocol tls)
on store moto_server --host "${address[store]}" --port 9000 &> store.log &
on scheduler dask scheduler --host "${address[scheduler]}" "${quiet[@]}" &> scheduler.log &
await client "${address[scheduler]}/8786"
for host in "${workers[@]}"; do
    on "$host" dask worker "$scheduler" --name "$host" --host "${address[$host]}" --worker-port 8790 \
        --nthreads 1 "${quiet[@]}" &> "$host.log" &
done
await client "${address[store]}/9000"
for host in "${workers[@]}"; do await client "${address[$host]}/8790"; done
trial() { on client timeout 1800 python "$deploy/trials/hosts.py" "$scheduler" "$1"; }

echo "== At full speed"
trial fast

slowed="1 Gbit/s"
for host in "${workers[@]}"; do
    limit=(root tbf rate 1gbit burst 256kb latency 50ms)
    if ! { tc qdisc add dev "$host" "${limit[@]}" && on "$host" tc qdisc add dev eth0 "${limit[@]}"; }; then
        echo "This kernel's tc cannot limit a link, so the trial is not repeated."
        exit
    fi
    if tc qdisc add dev "$host" parent "$(tc qdisc show dev "$host" | cut -d' ' -f3)1" \
        netem delay 1ms 2> /dev/null; then
        slowed="1 Gbit/s, with 1 ms of delay into each worker"
    elif command -v wirefilter > /dev/null && command -v vde_switch > /dev/null; then
        # With no netem, the link passes through a program that holds each packet back.
        for end in a b; do ip tuntap add "$host$end" mode tap; done
        ip link add "${host}lan" up type bridge
        for link in "$host" "${host}a"; do ip link set "$link" master "${host}lan" up; done
        ip link set "${host}b" master lan up
        vde_switch --daemon --hub --tap "${host}a" --sock "$work/$host.hub" < /dev/null &> "$host-hub.log"
        sleep infinity | wirefilter -v "$work/$host.hub:tap://${host}b" -d 1 &> "$host-wire.log" &
        slowed="1 Gbit/s, with 1 ms of delay each way on each worker's link"
    else
        slowed="1 Gbit/s; for delay, use a kernel with netem, or install vde-switch and vde-wirefilter"
    fi
done
for host in "${workers[@]}"; do await client "${address[$host]}/8790"; done
echo "== At $slowed"
trial slow
echo "Runs and sweeps across hosts equal those of one process."
