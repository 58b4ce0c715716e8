"""Which rank holds what."""

import numpy as np

from rollforward._arrays import Ints


def share_out(sizes: Ints, ranks: list[int]) -> Ints:
    """Give each rank a run of consecutive items, of about equal total size."""
    middles = 2 * np.cumsum(sizes) - sizes
    owners: Ints = np.take(ranks, middles * len(ranks) // (2 * sizes.sum()))
    return owners


def replace_dead(
    owner: Ints, sizes: Ints, workers: list[int], living: list[int]
) -> tuple[Ints, list[int]]:
    """New owners and workers: a spare for each dead rank, then shares for the survivors."""
    spares = [rank for rank in living if rank not in workers]
    survivors = [rank for rank in workers if rank in living]
    owner = owner.copy()
    for dead, spare in zip([rank for rank in workers if rank not in living], spares, strict=False):
        owner[owner == dead] = spare
        survivors.append(spare)
    orphans = np.flatnonzero(~np.isin(owner, survivors))
    if len(orphans):
        loads = np.bincount(owner, sizes, max(survivors) + 1)[survivors]
        room = np.cumsum(np.maximum(sizes.sum() / len(survivors) - loads, 0))
        middles = (np.cumsum(sizes[orphans]) - sizes[orphans] / 2) / sizes[orphans].sum()
        owner[orphans] = np.array(survivors)[np.searchsorted(room, middles * room[-1])]
    return owner, sorted(survivors)
