"""`python -m rollforward._cluster.rank SOCKET LAUNCH`: a rank under a supervisor."""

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
    from rollforward._run.shared import Shared
    from rollforward._scenario.model import Scenario

_END_SECONDS = 30


def main(socket_name: str, launch: str) -> None:
    # The seat comes before the slow imports: from here on, the keeper watches this process.
    seat = Seat(socket_name, int(launch))
    gc.disable()
    from rollforward._run.folder import RunFolder
    from rollforward._run.isolation import isolated
    from rollforward._run.running import failure
    from rollforward._run.shared import Shared

    gc.freeze()
    gc.enable()
    shared = Shared()
    while entry := seat.ask("next").facts["entry"]:
        shared.keep_cycles = entry["keep_cycles"]
        try:
            with isolated():
                _run(RunFolder(Path(entry["folder"])), seat, shared)
        except Exception as error:
            seat.ask("events", events=[failure(error).model_dump_json()], may_repeat=False)
            seat.give_up("the run has failed")
        sys.stdout.flush()
    signal.alarm(_END_SECONDS)


def _run(folder: "RunFolder", seat: Seat, shared: "Shared") -> None:
    from rollforward._parallel.communicator import RankDied
    from rollforward._parallel.watchdog import Watchdog
    from rollforward._run.running import scenario_in

    scenario = scenario_in(folder)
    from mpi4py import MPI

    from rollforward._parallel.mpi import MpiJob

    watchdog = Watchdog(scenario.wait_limit, seat.give_up)
    try:
        job = MpiJob(watchdog, seat.rank)
        _take_part(job, folder, scenario, seat, shared)
        job.close()
    except RankDied:
        seat.give_up("a rank died")
    except (MPI.Exception, ConnectionError, TimeoutError) as error:
        seat.give_up(f"rank {seat.rank} lost the others: {error}")
    watchdog.stop()


def _take_part(
    job: "Job", folder: "RunFolder", scenario: "Scenario", seat: Seat, shared: "Shared"
) -> None:
    import numpy as np

    from rollforward._cluster.context import SupervisedRun
    from rollforward._errors import ScenarioError
    from rollforward._parallel.communicator import RankDied
    from rollforward._run.launch import WRONG_LAUNCHER
    from rollforward._run.rank import Rank, set_up
    from rollforward._run.running import check_threads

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
        hosts = briefing.facts["hosts"]
        whole, state = set_up(job, folder.order().id, scenario, seat.host, shared, hosts)
        run = SupervisedRun(job, whole, state, folder, seat)
        run.resume(briefing)
        Rank(run, begun, shared).live(relaunched=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
