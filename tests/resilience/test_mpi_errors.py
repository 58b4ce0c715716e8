"""What Open MPI has been seen to do at a death, staged on a communicator of one process."""

import subprocess
import sys

SCRIPT = """
import pytest
from mpi4py import MPI
from rollforward._parallel.mpi import MpiJob
from rollforward._parallel.communicator import RankDied
from rollforward._parallel.watchdog import Watchdog

class Broken(MPI.Intracomm):
    def Barrier(self):
        raise MPI.Exception(MPI.ERR_OTHER)

    def allgather(self, item):
        buffer.append(item)
        return buffer[:1]  # filled the first time only

job, buffer = MpiJob(Watchdog(60, print)), []
job.tolerant, job.world.communicator = True, Broken(job.world.communicator)
assert job.world.allgather("first") == ["first"]
with pytest.raises(RankDied):
    job.world.allgather("second")
with pytest.raises(RankDied):
    job.world.barrier()
with pytest.raises(ConnectionError, match="no rank died.*MPI_ERR_OTHER"):
    for _ in range(10):
        job.agree(False)
"""


def test_a_stale_buffer_or_a_vague_error_counts_as_a_death_but_not_for_ever():
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
