"""`python -m rollforward._cluster.rank FOLDER SOCKET LAUNCH`: a rank under a supervisor."""

import gc
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from rollforward._cluster.seat import Seat

if TYPE_CHECKING:
    from rollforward._parallel.communicator import Job
    from rollforward._run.folder import RunFolder
    from rollforward._scenario.model import Scenario

_END_SECONDS = 30


def main(path: str, socket_name: str, launch: str) -> None:
    # The seat comes before the slow imports: from here on, the keeper watches this process.
    seat = Seat(socket_name, int(launch))
    gc.disable()
    from rollforward._parallel.communicator import RankDied
    from rollforward._parallel.watchdog import Watchdog
    from rollforward._run.folder import RunFolder
    from rollforward._run.job import failure, scenario_in

    gc.freeze()
    gc.enable()
    folder = RunFolder(Path(path))
    try:
        scenario = scenario_in(folder)
        from mpi4py import MPI

        from rollforward._parallel.mpi import MpiJob

        try:
            job = MpiJob(Watchdog(scenario.wait_limit, seat.give_up), seat.rank)
            _take_part(job, folder, scenario, seat)
        except RankDied:
            seat.give_up("a rank died")
        except (MPI.Exception, ConnectionError, TimeoutError) as error:
            seat.give_up(f"rank {seat.rank} lost the others: {error}")
    except Exception as error:
        seat.ask("events", events=[failure(error).model_dump_json()], may_repeat=False)
        seat.give_up("the run has failed")
    signal.alarm(_END_SECONDS)


def _take_part(job: "Job", folder: "RunFolder", scenario: "Scenario", seat: Seat) -> None:
    import numpy as np

    from rollforward._cluster.context import SupervisedRun
    from rollforward._errors import ScenarioError
    from rollforward._parallel.communicator import RankDied
    from rollforward._run.job import check_threads
    from rollforward._run.launch import WRONG_LAUNCHER
    from rollforward._run.rank import Rank, set_up

    begun = time.perf_counter()
    world = job.world
    check_threads(scenario)
    asks = world.rank == world.members[0]
    briefing = world.allgather(seat.ask("brief me", has_ulfm=job.tolerant) if asks else None)[0]
    assert briefing is not None
    if world.members != briefing.facts["members"]:
        if len(world.members) > 1 or job.tolerant:
            raise RankDied
        raise ScenarioError("ranks", f"each rank found itself alone; {WRONG_LAUNCHER}")
    with np.errstate(all="ignore"):
        whole, state = set_up(job, folder.order().id, scenario, seat.host, briefing.facts["hosts"])
        run = SupervisedRun(job, whole, state, folder, seat)
        run.resume(briefing)
        Rank(run, begun).live(relaunched=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
