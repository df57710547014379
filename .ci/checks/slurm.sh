# The manual's Slurm recipe, on one node that listens on loopback only.
packages slurm-wlm munge
environment "$root[dask]" dask-jobqueue
chmod 755 "$work"
mkdir state spool
cat >slurm.conf <<CONF
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=16817
SlurmdPort=16818
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES
CONF
export SLURM_CONF=$work/slurm.conf

# In a network of its own, so that it meets no other Slurm, and in a PID namespace, so that all ends.
packages iproute2
unshare --net --uts --pid --fork --kill-child --mount-proc bash -euc '
  hostname localhost
  ip link set lo up
  # Slurm resolves no name unless there is an address besides 127.0.0.1.
  ip address add 127.0.0.2/8 dev lo
  mungekey --create --keyfile munge.key
  munged --force --key-file munge.key --socket "$PWD/munge.socket" --pid-file "$PWD/munge.pid" \
    --log-file "$PWD/munge.log" --seed-file "$PWD/munge.seed"
  slurmctld -D >slurmctld.log 2>&1 &
  slurmd -D -N localhost >slurmd.log 2>&1 &
  timeout --kill-after 5 300 python "$0" || { tail slurm*.log slurm-*.out; exit 1; }
' "$root/.ci/checks/slurm.py"
