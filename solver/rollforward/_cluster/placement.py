"""Which ranks run on which host."""

import itertools
from collections.abc import Collection


class Placement:
    """Ranks are numbered host by host, and spread evenly over all but the last, spare hosts."""

    def __init__(self, slots: dict[str, int], processes: int, spare_hosts: int) -> None:
        self._slots = slots
        working = list(slots)[: max(len(slots) - spare_hosts, 1)]
        self._spares_first = sorted(slots, key=lambda host: host in working)
        turns = [host for seat in range(processes) for host in working if seat < slots[host]]
        if len(turns) < processes:
            raise ValueError(f"the job has room for {len(turns)} processes, not {processes}")
        numbers = itertools.count()
        del turns[processes:]
        self.ranks = {host: [next(numbers) for _ in range(turns.count(host))] for host in slots}
        """By host, for all that are not lost."""

    @property
    def members(self) -> list[int]:
        return sorted(itertools.chain(*self.ranks.values()))

    def keep_only(self, living: Collection[int]) -> None:
        for ranks in self.ranks.values():
            ranks[:] = [rank for rank in ranks if rank in living]

    def lose(self, hosts: Collection[str]) -> None:
        """Their ranks move to idle hosts. Those that find none are dead."""
        for homeless in [self.ranks.pop(host) for host in hosts]:
            for host in [host for host in self._spares_first if self.ranks.get(host) == []]:
                self.ranks[host] = homeless[: self._slots[host]]
                del homeless[: self._slots[host]]
