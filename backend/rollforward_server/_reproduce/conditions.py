"""How the conditions of an experiment differ from those under which the paper made its claims."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rollforward_server._reproduce.findings import listed
from rollforward_ui import Run

Span = tuple[float, float]
_ALIKE = 1.25
"""Sizes within this factor count as the same."""
OTHER_CLOCK = "delays on the modelled clock, not in seconds on the paper's machine"


class Conditions(NamedTuple):
    """The paper's, from its smallest run to its largest; None where it does not state them."""

    unknowns: Span | None
    processes: Span | None

    def departures(self, runs: Sequence[Run]) -> Iterator[str]:
        if self.unknowns is None:
            yield "the paper does not state its size"
        elif not _alike(ours := span_of(run.result.dofs for run in runs), self.unknowns):
            yield f"{spelled(ours, '.1e')} unknowns, not {spelled(self.unknowns, '.1e')}"
        counts = span_of(run.result.subdomains for run in runs)
        if self.processes and not _alike(counts, self.processes):
            yield f"{spelled(counts, ',')} subdomains, not {spelled(self.processes, ',')}"
        if self.processes and not keep_their_size(runs):
            yield "subdomains of differing sizes, where the paper's keep theirs"


def keep_their_size(runs: Iterable[Run]) -> bool:
    """Whether the grid grows with the number of subdomains, as in the paper's weak scaling."""
    least, most = span_of((run.result.dofs or 0) / (run.result.subdomains or 1) for run in runs)
    return most <= _ALIKE * least


def span_of(values: Iterable[float | None]) -> Span:
    known = [value for value in values if value]
    return min(known, default=0), max(known, default=0)


def spelled(span: Span | None, form: str) -> str:
    if span is None:
        return "not stated"
    return " to ".join(listed([end], form) for end in dict.fromkeys(span))


def _alike(ours: Span, theirs: Span) -> bool:
    return all(1 / _ALIKE <= one / other <= _ALIKE for one, other in zip(ours, theirs, strict=True))
