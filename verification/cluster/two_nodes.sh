#!/usr/bin/env bash
# two_nodes.sh COMMAND...: runs a command on the first of two Slurm nodes, which are namespaces of this machine.
#
# The nodes have their own host names, processes, /dev/shm and network, and are joined by one virtual cable. They share
# the files of this machine. Nothing can reach them from outside. Every daemon, mount and interface belongs to those
# namespaces, so the kernel removes them all when this script ends, however it ends.
set -euo pipefail
source "$(dirname "$0")/../../scripts/system.sh"
PATH=$PATH:/usr/sbin:/sbin
PACKAGES=(iproute2:ip munge:munged slurmctld:slurmctld slurmd:slurmd slurm-client:sbatch libpmix-dev:libpmix.so.2)
NETWORK=10.213.0

install_slurm() {
  local unit new=()
  present munged || new+=(munge)
  for unit in slurmctld slurmd; do present "$unit" || new+=("$unit"); done
  # Debian would start the daemons on the machine itself, now and at every boot.
  SYSTEMD_OFFLINE=1 require_packages "${PACKAGES[@]}"
  if [ -d /run/systemd/system ] && [ ${#new[@]} -gt 0 ]; then systemctl disable --now --quiet "${new[@]}"; fi
}

write_configuration() {
  printf '127.0.0.1 localhost\n%s.1 node1\n%s.2 node2\n' "$NETWORK" "$NETWORK" > "$state/hosts"
  { grep -v '^hosts:' /etc/nsswitch.conf; echo "hosts: files"; } > "$state/nsswitch.conf"
  echo "CgroupPlugin=cgroup/v1" > "$state/cgroup.conf"
  cat > "$SLURM_CONF" <<END
ClusterName=biomech
SlurmctldHost=node1
SlurmUser=root
# A requeued job waits until its credential has expired.
AuthInfo=socket=$state/munge.socket,cred_expire=10
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmdSpoolDir=$state/%n
SlurmdPidFile=$state/%n.pid
TmpFS=$state/%n
NodeName=node[1-2] CPUs=2 RealMemory=8192
PartitionName=all Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END
}

# Gives the namespaces that it runs in their name, their address, and shared memory of their own.
become() {
  hostname "node$1"
  mount -t tmpfs tmpfs /dev/shm
  mount -t sysfs sysfs /sys  # where UCX looks for the interfaces
  ip link set lo up
  ip address add "$NETWORK.$1/24" dev "cable$1"
  ip link set "cable$1" up
}

wait_until() {
  for _ in $(seq 300); do
    if eval "$1" 2>/dev/null; then return; fi
    sleep 0.1
  done
  tail -n 20 "$state"/*.log >&2
  fail "The cluster has not started within 30 seconds. The end of each log is above."
}

start_cluster() {
  state=/run/slurm
  export SLURM_CONF=$state/slurm.conf
  mount -t tmpfs -o mode=755 tmpfs /run
  mkdir -p "$state"/{controller,node1,node2}
  write_configuration
  mount --bind "$state/hosts" /etc/hosts
  mount --bind "$state/nsswitch.conf" /etc/nsswitch.conf

  unshare --net --uts --ipc --pid --fork --mount-proc sleep infinity &
  local holder=$! second
  wait_until "second=\$(pgrep --parent $holder --exact sleep)"
  ip link add cable1 type veth peer name cable2 netns "$second"
  become 1
  nsenter --target "$second" --all bash -ec "NETWORK=$NETWORK; $(declare -f become); become 2"

  (umask 077; head -c 128 /dev/urandom > "$state/munge.key")
  munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" &> "$state/munge.log" &
  wait_until "[ -S $state/munge.socket ]"
  slurmctld -D &> "$state/controller.log" &
  slurmd -D -N node1 &> "$state/node1.log" &
  nsenter --target "$second" --all slurmd -D -N node2 &> "$state/node2.log" &
  wait_until '[ "$(sinfo --noheader --Node --states idle | wc -l)" = 2 ]'
}

if [ $$ = 1 ] && [ "${1:-}" = --inside ]; then
  start_cluster
  "${@:2}"
  exit
fi

[ "$(uname -s)" = Linux ] && [ "$(id -u)" = 0 ] ||
  fail "Two Slurm nodes on one machine need root on Debian or Ubuntu, for two things:" \
    "  to install the packages ${PACKAGES[*]%%:*}," \
    "  and to create network, mount and process namespaces." \
    "Run it as root in a virtual machine, or in a container with the capabilities SYS_ADMIN and NET_ADMIN."
NAMESPACES=(--net --uts --ipc --pid --fork --kill-child --mount-proc)
unshare "${NAMESPACES[@]}" true ||
  fail "This machine does not let root create namespaces. A container needs the capabilities SYS_ADMIN and NET_ADMIN."
install_slurm

# unshare ignores SIGINT and SIGTERM. So it is killed when this script ends, and takes the namespaces with it.
setpriv --pdeathsig KILL unshare "${NAMESPACES[@]}" bash "$0" --inside "$@" <&0 &
wait $!
