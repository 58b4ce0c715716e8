"""Send SIGKILL to random ranks at random moments of many solves, and check every run.

    python -m benchmarks.kill_soak [--kills 200] [--seed 0] [--rivals] [--log FILE --seconds 90]

The seed fixes the scenarios, the victims and the steps that they die after. Which instruction a
kill meets is up to the machine. With a log, a later call goes on where `--seconds` ran out.
`--rivals` takes buddy copies, Daly's interval and a helper for each loss in turn, and adds random
erasures, so that the kills meet recoveries that run side by side.
"""

import argparse
import itertools
import json
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import psutil

import rollforward
from rollforward._records.events import Event, read_events
from rollforward._run.folder import RunFolder

# The discrete solution is the exact one, so error_max is the distance from it at the worst node.
# Few sweeps make many short cycles, in which most time goes to communication.
_PROBLEM: dict[str, Any] = {
    "mesh": {"divisions": 2, "coarse_refinements": 1, "levels": 3},
    "problem": {"solution": "x*y + z"},
    "solver": {"pre_smoothing": 1, "post_smoothing": 1, "max_cycles": 400},
}
_STRATEGIES = ["lrb", "lrb", "grb", "own", "auto", "auto", "fixed", "none", "checkpoint"]
_RIVALS: list[dict[str, Any]] = [
    {"strategy": "buddy"},
    {"strategy": "buddy", "buddy": {"form": "single", "then": "auto"}, "helpers": "each"},
    {"strategy": "buddy", "buddy": {"form": "coarse", "then": "lrb", "interval": 3}},
    {"strategy": "buddy", "buddy": {"form": "lossy"}},
    {"strategy": "checkpoint", "checkpoint_interval": "daly"},
    {"strategy": "lrb", "helpers": "each"},
    {"strategy": "auto", "helpers": "each"},
]
_AGREEMENT = 1e-10
_WAIT_LIMIT, _HANG_SECONDS = 20, 180


@dataclass
class Outcome:
    scenario: dict[str, Any]
    kills: int = 0
    """Signals sent to a living rank before the run had finished."""
    verdict: str = ""
    """converged, failed (with a reason), or a flaw: wrong, gap, hang or leftover."""
    reason: str | None = None
    recoveries_cut: int = 0
    timings: list[list[float | None]] = field(default_factory=list)
    """Seconds to detect and to repair, for each recovery from a death."""
    restored: int = 0
    """Recoveries from a death in which a buddy's copy served."""


def draw(
    seed: int, index: int, rivals: bool
) -> tuple[dict[str, Any], list[tuple[int, int, float]]]:
    """A scenario, and for each kill its victim, the step to wait for, and a further pause."""
    chance = random.Random(f"{seed} {index}")
    ranks, spares = chance.randint(3, 6), chance.choice([0, 0, 1, 2])
    spares = min(spares, 6 - ranks)
    keys = {"ranks": ranks, "spares": spares, "clock": ("modelled", "wall")[index % 2]}
    count = max(chance.randint(1, ranks + spares - 1) for _ in range(2))
    kills: list[tuple[int, int, float]] = []
    step = 0
    for victim in chance.sample(range(ranks + spares), count):
        # Some come on the heels of the last, and so meet the repair or the recovery.
        step += 0 if kills and chance.random() < 0.4 else chance.randint(1, 10)
        kills.append((victim, step, chance.uniform(0, 0.15)))
    if rivals:
        erasures = {"mtbf": 3, "max_faults": 8, "seed": chance.randrange(2**32)}
        return keys | {"recovery": _RIVALS[index % len(_RIVALS)], "random_faults": erasures}, kills
    return keys | {"recovery": {"strategy": chance.choice(_STRATEGIES)}}, kills


class _Killer(threading.Thread):
    """Follows a run's events from outside."""

    def __init__(self, folder: RunFolder, kills: list[tuple[int, int, float]]) -> None:
        super().__init__(daemon=True)
        self._folder, self._kills, self.over = folder, kills, threading.Event()
        self._events: list[Event] = []
        self._offset, self._deadline = 0, time.monotonic() + _HANG_SECONDS
        self.ranks: list[psutil.Process] = []
        self.sent, self.hung = 0, False

    def run(self) -> None:
        for victim, step, pause in self._kills:
            while self._seen("step") <= step and self._goes_on():
                time.sleep(0.005)
            time.sleep(pause)
            if self._goes_on():
                with suppress(psutil.Error):
                    self.ranks[victim].kill()
                    self.sent += 1
        self.hung = not self.over.wait(self._deadline - time.monotonic())
        for rank in self.ranks if self.hung else []:
            with suppress(psutil.Error):
                rank.kill()

    def _seen(self, kind: str) -> int:
        return sum(event.event == kind for event in self._events)

    def _goes_on(self) -> bool:
        events, self._offset = read_events(self._folder.events, self._offset)
        self._events += events
        for event in events:
            if event.event == "processes" and not self.ranks:
                with suppress(psutil.Error):
                    self.ranks = [psutil.Process(each.pid) for each in event.processes]
        ended = self.over.is_set() or self._seen("finished") or self._seen("failed")
        return not ended and time.monotonic() < self._deadline


def attack(keys: dict[str, Any], kills: list[tuple[int, int, float]], path: Path) -> Outcome:
    folder = RunFolder(path)
    killer = _Killer(folder, kills)
    killer.start()
    try:
        result = rollforward.solve(_PROBLEM | keys | {"wait_limit": _WAIT_LIMIT}, folder=path)
    finally:
        killer.over.set()
        killer.join()
    deaths = [each for each in result.recoveries if each.mode == "kill"]
    return Outcome(
        keys,
        killer.sent,
        "hang" if killer.hung else "leftover" if _leftovers(path) else _judge(result, folder),
        result.reason,
        sum(each.ended_by == "fault" for each in result.recoveries),
        [[each.detect_seconds, each.repair_seconds] for each in deaths],
        sum(bool(each.restored) for each in deaths),
    )


def _leftovers(path: Path) -> bool:
    commands = (each.info["cmdline"] or [] for each in psutil.process_iter(["cmdline"]))
    return any(str(path.resolve()) in command for command in commands)


def _judge(result: rollforward.Result, folder: RunFolder) -> str:
    if result.status == "failed" and result.reason:
        return "failed"
    if result.status != "converged" or result.error_max is None:
        return "wrong"
    if abs(result.error_max - _fault_free_error()) > _AGREEMENT:
        return "wrong"
    steps = [each.index for each in read_events(folder.events)[0] if each.event == "step"]
    cycles = [step.cycle for step in result.history if step.phase == "global"]
    whole = steps == [*range(len(result.history))] and cycles == [*range(result.cycles + 1)]
    return "converged" if whole else "gap"


@cache
def _fault_free_error() -> float:
    error = rollforward.solve(_PROBLEM).error_max
    assert error is not None
    assert error < _AGREEMENT
    return error


def soak(
    kills: int, seed: int, root: Path, first: int = 0, rivals: bool = False
) -> Iterator[Outcome]:
    """Runs from number `first` on, until so many kills have been sent."""
    for index in itertools.count(first):
        if kills <= 0:
            return
        keys, planned = draw(seed, index, rivals)
        path = Path(tempfile.mkdtemp(prefix=f"run-{index}-", dir=root))
        outcome = attack(keys, planned[:kills], path)
        kills -= outcome.kills
        yield outcome


def report(outcomes: list[Outcome]) -> bool:
    """Print the tally, and say whether it passes."""
    verdicts = Counter(each.verdict for each in outcomes)
    print(f"{sum(each.kills for each in outcomes)} kills in {len(outcomes)} runs: {dict(verdicts)}")
    print("runs by kills:", dict(sorted(Counter(each.kills for each in outcomes).items())))
    print("recoveries cut short by a death:", sum(each.recoveries_cut for each in outcomes))
    print("deaths after which a copy served:", sum(each.restored for each in outcomes))
    timings = [pair for each in outcomes for pair in each.timings]
    for name, seconds in zip(("detect", "repair"), zip(*timings, strict=True), strict=False):
        print(f"{name}: median {median(seconds):.3f} s, longest {max(seconds):.3f} s")
    for index, each in enumerate(outcomes):
        if each.verdict != "converged":
            print(f"run {index}: {each.verdict}, {each.reason}, {each.scenario}")
    flawless = verdicts.keys() <= {"converged", "failed"}
    return flawless and verdicts["converged"] >= 0.98 * len(outcomes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rivals", action="store_true")
    parser.add_argument("--log", type=Path, help="keep the outcomes here, and the runs beside it")
    parser.add_argument("--seconds", type=float, default=1e9, help="start no run after this")
    options = parser.parse_args()
    deadline = time.monotonic() + options.seconds
    with tempfile.TemporaryDirectory() as temporary:
        log = options.log or Path(temporary, "soak.jsonl")
        log.touch()
        outcomes = [Outcome(**json.loads(line)) for line in log.read_text().splitlines()]
        left = options.kills - sum(each.kills for each in outcomes)
        for outcome in soak(left, options.seed, log.parent, len(outcomes), options.rivals):
            outcomes.append(outcome)
            with log.open("a") as file:
                print(json.dumps(asdict(outcome)), file=file)
            if time.monotonic() > deadline:
                break
    return 0 if report(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
