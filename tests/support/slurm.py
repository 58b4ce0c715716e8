"""A private one-node Slurm, with its own configuration, munge key and ports on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.processes import Family
from tests.support.services import need
from tests.support.waiting import free_port, wait_for

_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
CredType=cred/munge
AuthInfo=socket={folder}/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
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
MessageTimeout=5
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 State=UNKNOWN
PartitionName=main Nodes={host} Default=YES State=UP
PartitionName=closed Nodes={host} State=DOWN
"""


class Slurm:
    """Jobs run in the partition `main`, and wait for ever in `closed`."""

    def __init__(self):
        self._programs = {name: need(name) for name in ("munged", "slurmctld", "slurmd", "sbatch")}
        self._family = Family()
        # Not under pytest's folder: munge wants a short path that everyone may enter.
        self.folder = Path(tempfile.mkdtemp(prefix="slurm-", dir="/tmp"))
        self.env = {"SLURM_CONF": str(self.folder / "slurm.conf")}

    def __enter__(self):
        try:
            self._start_munge()
            (self.folder / "slurm.conf").write_text(
                _CONFIGURATION.format(
                    host=socket.gethostname().partition(".")[0],
                    controller_port=free_port(),
                    node_port=free_port(),
                    user=getpass.getuser(),
                    folder=self.folder,
                )
            )
            for name in ("state", "spool"):
                (self.folder / name).mkdir()
            self._controller = self._start("slurmctld", "-D")
            self._start("slurmd", "-D")
            self._wait_for_the_node()
        except BaseException:
            print((self.folder / "slurm.log").read_text())
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if (self.folder / "slurm.conf").exists():
            self.call("scancel", "--me", "--signal=KILL", "--full")
        self._family.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def call(self, *command):
        done = subprocess.run(command, env=os.environ | self.env, capture_output=True, text=True)
        return done.stdout.strip()

    def state_of(self, job_id):
        return self.call("squeue", "-h", "--states=all", "--format=%T", f"--jobs={job_id}")

    def forget_all_jobs(self):
        """Start the controller again without its saved state."""
        self._controller.kill()
        self._controller.wait()
        self._controller = self._start("slurmctld", "-D", "-c")
        self._wait_for_the_node()

    def _start_munge(self):
        self.folder.chmod(0o755)
        key = self.folder / "munge.key"
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        files = {name: self.folder / f"munge.{name}" for name in ("key", "pid", "log", "seed")}
        flags = [f"--{name}-file={path}" for name, path in files.items()]
        self._start("munged", "--foreground", f"--socket={self.folder}/munge.sock", *flags)
        wait_for((self.folder / "munge.sock").exists, "munge", 30)

    def _start(self, program, *flags):
        command = [self._programs[program], *flags]
        return self._family.start(command, os.environ | self.env, self.folder / "slurm.log")

    def _wait_for_the_node(self):
        def is_idle():
            return self.call("sinfo", "-h", "--partition=main", "--format=%T") == "idle"

        wait_for(is_idle, "Slurm's node", 60)
