"""Several hosts on this machine, with a Slurm of their own, that can crash or fall silent.

A host has its own network, processes, name, /run and /dev/shm, and shares all other files. No
route leads out. The namespaces have no names, and each ends when its pipe from this process
closes, so test runs cannot clash and a killed one leaves nothing behind.
"""

import itertools
import os
import shlex
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support.services import need
from tests.support.waiting import wait_for

HEAD = "head"
_SLURM_CONF = "/run/slurm/slurm.conf"  # on the hosts only, so that it leads nowhere from outside
_CLIENTS = ("sbatch", "squeue", "scancel", "sacct", "sinfo", "scontrol", "srun")
_SLURMD_LISTENS = f":{6818:04X} 00000000:0000 0A"
_SERVICES = {"bash", "munged", "slurmd", "slurmctld", "slurmscriptd"}
_CONFIGURATION = """\
ClusterName=hosts
SlurmctldHost=head
SlurmUser=root
StateSaveLocation=/run/slurm/state
SlurmdSpoolDir=/run/slurm/spool
TmpFS=/run/scratch
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
KillWait=2
SlurmdTimeout={down_after}
NodeName=n[1-{count}] CPUs=2
PartitionName=main Nodes=ALL Default=YES
"""
_BOOT = """\
set -e
name=$1 folder=$2
echo "$name" > /proc/sys/kernel/hostname
mount -t tmpfs shm /dev/shm
mount -t tmpfs -o mode=755 run /run
mkdir -p /run/munge /run/scratch /run/slurm/state /run/slurm/spool
cp "$folder"/*.conf /run/slurm
mount --bind "$folder/hosts" /etc/hosts
mount --bind "$folder/nsswitch" /etc/nsswitch.conf
echo ready
exec >&2
read -r cabled
munged --force --key-file="$folder/key" --log-file=/run/munge/log --seed-file=/run/munge/seed
if [ "$name" = head ]; then slurmctld -D & else slurmd -D -b & fi
read -r never
"""


class Hosts:
    """`head` runs the controller, and n1, n2, ... the jobs. Use it in a `with` block.

    With `env`, Slurm's commands work from this machine as if they ran on `head`. Slurm marks a
    host down when it has not answered for `down_after` seconds.
    """

    def __init__(self, count, down_after=300):
        for name in ("ip", "unshare", "nsenter", "munged", "slurmctld", "slurmd", "sbatch"):
            need(name)
        if os.geteuid() != 0:
            pytest.skip("test hosts need root")
        self.names = [f"n{number}" for number in range(1, count + 1)]
        self._configuration = _CONFIGURATION.format(count=count, down_after=down_after)
        self._path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])
        self._holders, self._ports = {}, {}
        self._serials = itertools.count()

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="hosts-"))
        self.env = {"SLURM_CONF": _SLURM_CONF, "PATH": f"{self.folder}/bin:{self._path}"}
        try:
            self._write_files()
            self._hold("switch", "--net", "sh", "-c", "echo ready; read -r never")
            self._ip(self._holders["switch"].pid, "link add switch up type bridge")
            for name in (HEAD, *self.names):
                self._boot(name)
            self._write_clients()
            self.wait_until_idle()
        except BaseException:
            self.__exit__(True)
            raise
        return self

    def __exit__(self, failure=None, *_):
        for name in list(self._holders):
            self.crash(name)
        for log in self.folder.glob("*.log") if failure else []:
            print(log.name, log.read_text(errors="replace")[-2000:], sep="\n")
        shutil.rmtree(self.folder)

    def on(self, name, *command):
        """Run a command on a host, and return what it printed."""
        words = [*self._entry(name), *map(str, command)]
        return subprocess.run(words, capture_output=True, text=True, timeout=60).stdout.strip()

    def crash(self, name):
        """All its processes die and its memory is gone. Peers see its connections close."""
        with self._holders.pop(name) as holder:
            holder.stdin.close()

    def silence(self, name):
        """Its packets vanish, and its processes run on."""
        self._ip(self._holders["switch"].pid, f"link set {self._ports[name]} nomaster")

    def restore(self, name):
        """Boot a host that has crashed, or connect one that is silent."""
        if name in self._holders:
            self._ip(self._holders["switch"].pid, f"link set {self._ports[name]} master switch")
        else:
            self._boot(name)

    def mend(self):
        """End all jobs, and bring all hosts back."""
        for name in self.names:
            self.restore(name)
        self.on(HEAD, "scancel", "--me")
        self.wait_until_idle()

    def wait_until_idle(self):
        def idle():
            states = self.on(HEAD, "sinfo", "-h", "--format=%T")
            if "down" in states:
                self.on(HEAD, "scontrol", "update", "NodeName=ALL", "State=RESUME")
            return states == "idle"

        wait_for(idle, "idle hosts")

    def leftovers(self):
        """The processes of jobs, and the shared memory in use, on all hosts that are up."""
        found = []
        for name in self._holders.keys() & set(self.names):
            first = self._first_process(name)
            for process in first.children(recursive=True):
                with suppress(psutil.Error):
                    if process.name() not in _SERVICES and process.status() != psutil.STATUS_ZOMBIE:
                        found.append(f"{name}: {' '.join(process.cmdline())}")
            memory = Path(f"/proc/{first.pid}/root/dev/shm")
            files = [path.name for path in memory.iterdir()]
            if (used := self.shared_bytes(name)) or files:
                found.append(f"{name}: {used} bytes of shared memory, and the files {files}")
        return found

    def ranks(self, name):
        """The supervised ranks that run on a host now."""
        found = []
        for process in self._first_process(name).children(recursive=True):
            with suppress(psutil.Error):
                if process.cmdline()[3:4] == ["rollforward._cluster.rank"]:
                    found.append(process)
        return found

    def shared_bytes(self, name):
        return shutil.disk_usage(f"/proc/{self._first_process(name).pid}/root/dev/shm").used

    def _write_files(self):
        lines = [f"10.77.0.{self._number(name)} {name}\n" for name in (HEAD, *self.names)]
        texts = {
            "hosts": "127.0.0.1 localhost\n" + "".join(lines),
            "nsswitch": "passwd: files\ngroup: files\nhosts: files\n",
            "slurm.conf": self._configuration,
            "cgroup.conf": "CgroupPlugin=cgroup/v1\n",  # or slurmd looks for systemd
        }
        for name, text in texts.items():
            (self.folder / name).write_text(text)
        (self.folder / "key").touch(0o600)
        (self.folder / "key").write_bytes(os.urandom(128))

    def _write_clients(self):
        (self.folder / "bin").mkdir()
        for name in _CLIENTS:
            client = self.folder / "bin" / name
            client.write_text(f'#!/bin/sh\nexec {shlex.join(self._entry(HEAD))} {name} "$@"\n')
            client.chmod(0o755)

    def _number(self, name):
        return [HEAD, *self.names].index(name) + 1

    def _hold(self, name, *words):
        with (self.folder / f"{name}.log").open("ab") as log:
            holder = self._holders[name] = subprocess.Popen(
                [need("unshare"), *words],
                env={"PATH": self._path, "SLURM_CONF": _SLURM_CONF},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                start_new_session=True,
            )
        if holder.stdout.readline() != b"ready\n":
            pytest.skip(f"no namespaces can be made here: {Path(log.name).read_text()}")
        return holder

    def _boot(self, name):
        spaces = ["--net", "--uts", "--ipc", "--mount", "--pid", "--fork", "--mount-proc"]
        holder = self._hold(name, *spaces, "bash", "-c", _BOOT, "boot", name, str(self.folder))
        number = self._number(name)
        port = self._ports[name] = f"port{next(self._serials)}"
        card = f"eth0 address 02:00:00:00:00:{number:02x} netns {holder.pid}"
        cable = f"link add {port} up master switch type veth peer name {card}"
        self._ip(self._holders["switch"].pid, cable)
        address = f"address add 10.77.0.{number}/24 dev eth0"
        self._ip(holder.pid, address, "link set eth0 up", "link set lo up")
        # Its own view of /sys, where UCX looks for the network's cards.
        self.on(name, "mount", "-t", "sysfs", "sys", "/sys")
        holder.stdin.write(b"cabled\n")
        if name != HEAD:  # Slurm may never have noticed the crash, and send a job at once.
            sockets = Path(f"/proc/{holder.pid}/net/tcp")
            wait_for(lambda: _SLURMD_LISTENS in sockets.read_text(), f"slurmd on {name}")

    def _first_process(self, name):
        return psutil.Process(self._holders[name].pid).children()[0]

    def _entry(self, name):
        spaces = ["--net", "--uts", "--ipc", "--mount", "--pid"]
        variables = [f"PATH={self._path}", f"SLURM_CONF={_SLURM_CONF}", "TMPDIR=/run/scratch"]
        # The hosts share their cores, so Open MPI would bind each host's first rank to the same.
        variables.append("PRTE_MCA_hwloc_default_binding_policy=none")
        target = f"--target={self._first_process(name).pid}"
        return [need("nsenter"), target, *spaces, "env", *variables]

    def _ip(self, pid, *commands):
        words = [need("nsenter"), f"--target={pid}", "--net", need("ip"), "-batch", "-"]
        subprocess.run(words, input="\n".join(commands), text=True, check=True)
