#!/bin/bash
# Runs the SSH route against a real sshd on loopback, with keys made for the trial.
source "$(dirname "$0")/sandbox.sh"
need /usr/sbin/sshd "openssh-server iproute2"

ssh-keygen -q -t ed25519 -N "" -f host_key
ssh-keygen -q -t ed25519 -N "" -f user_key
echo "[127.0.0.1]:2222 $(cat host_key.pub)" > known_hosts
cat > ssh_config <<CONF
Port 2222
IdentityFile $work/user_key
UserKnownHostsFile $work/known_hosts
CONF
mkdir -p /run/sshd
/usr/sbin/sshd -f /dev/null -h "$work/host_key" -o ListenAddress=127.0.0.1:2222 -o PidFile=none \
    -o AuthorizedKeysFile="$work/user_key.pub" -o StrictModes=no -o PasswordAuthentication=no -o UsePAM=yes
sleep 1
timeout 300 python "$deploy/ssh/ssh_sweep.py" eps.zarr 127.0.0.1 --cores 2 --interface lo --ssh-config ssh_config
[ "$(status_of eps.zarr)" = finished ]
echo "The SSH route works."
