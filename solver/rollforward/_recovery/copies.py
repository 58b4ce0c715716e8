"""Buddy copies: each subdomain's values in another rank's memory, and their way back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rollforward._arrays import Flags, Floats, Ints
from rollforward._parallel.communicator import Communicator
from rollforward._recovery.vault import Bytes, Vault
from rollforward.recovery._views import Decode, Encode

_MESSAGE_BYTES = 2**20  # Smaller pieces are packed, and larger ones go as they are.
_ROUND_BYTES = 2**23
_MOST_ROUNDS = 16


@dataclass(frozen=True)
class Sent:
    """The copies that all ranks have finished. The arrays go by subdomain."""

    serial: int
    cycle: int
    holder: Ints
    """The rank; −1 where a simulated fault has destroyed the copy."""
    sizes: Ints
    """Bytes at the holder."""
    reference_bytes: int
    """What the owners keep in all, to tell the changes."""

    @property
    def held_bytes(self) -> int:
        return int(self.sizes.sum()) + self.reference_bytes

    def without(self, subdomains: list[int], ranks: list[int]) -> "Sent":
        """After an erasure. A copy goes with its buddy wherever it lies, so ranks do not matter."""
        gone = np.isin(buddies(len(self.holder)), subdomains) | np.isin(self.holder, ranks)
        return replace(self, holder=np.where(gone, -1, self.holder))


def buddies(subdomains: int) -> Ints:
    """Half-way round the numbering, which is far off in the mesh and among the ranks."""
    return (np.arange(subdomains) + subdomains // 2) % subdomains


def holders(owner: Ints, hosts: Mapping[int, str]) -> Ints:
    """Each buddy's rank, unless another host or, failing that, another rank must be found."""
    holder: Ints = owner[buddies(len(owner))]
    for rank, host in hosts.items():
        others = [other for other in hosts if hosts[other] != host]
        others = others or [other for other in hosts if other != rank] or [rank]
        near = (owner == rank) & ~np.isin(holder, others)
        holder[near] = np.take(others, holder[near] + 1, mode="wrap")
    return holder


class Exchange:
    """All working ranks use it alike. `full` gives each subdomain's bytes in double precision."""

    def __init__(self, comm: Communicator, vault: Vault, owner: Ints, full: Ints) -> None:
        self._comm = comm
        self._vault = vault
        self._owner = owner
        self._full = full

    def send(
        self,
        read: Callable[[int], Floats],
        encode: Encode,
        decode: Decode | None,
        last: Sent | None,
        holder: Ints,
        cycle: int,
    ) -> tuple[Sent, int]:
        """The new copies, which leave the `last` ones whole, and the bytes that went."""
        vault = self._vault
        serial = last.serial + 1 if last else 0
        older = vault.get(last.serial) if last and decode else {}
        references = vault.take_references(serial - 1)
        extends = np.zeros(len(holder), np.bool_)
        if last and decode:
            # Changes that have piled up to a full copy's size start afresh.
            extends = (last.holder == holder) & (last.sizes < self._full)
            extends &= self._anywhere(older) & self._anywhere(references)

        def packed(subdomain: int) -> Bytes:
            own = read(subdomain)
            known = references[subdomain] if extends[subdomain] else None
            data = _as_bytes(encode(own if known is None else own - known))
            if decode:
                restored = np.reshape(decode(data), own.shape)
                references[subdomain] = restored if known is None else known + restored
            return data

        received = {}
        sizes = np.zeros(len(holder), np.int64)
        for source in self._rounds():
            outgoing = {p: packed(p) for p in np.flatnonzero(source == self._comm.rank).tolist()}
            arrived, moved = self._move(outgoing, source, holder)
            received.update(arrived)
            sizes += moved
        vault.put(serial, {p: [*(older[p] if extends[p] else ()), received[p]] for p in received})
        if decode:
            mine = np.flatnonzero(self._owner == self._comm.rank).tolist()
            vault.keep_references(serial, {p: references[p] for p in mine})
        held = sizes + (last.sizes * extends if last else 0)
        sent = Sent(serial, cycle, holder, held, int(self._full.sum()) if decode else 0)
        return sent, int(sizes.sum())

    def fetch(self, sent: Sent, lost: Ints) -> tuple[Ints, dict[int, list[Bytes]]]:
        """The subdomains whose copies live, and the pieces of those that this rank owns."""
        held = self._vault.get(sent.serial)
        mine = {
            p: held[p] for p in lost.tolist() if sent.holder[p] == self._comm.rank and p in held
        }
        lengths = {p: [len(piece) for piece in pieces] for p, pieces in mine.items()}
        lengths = {p: each for part in self._comm.allgather(lengths) for p, each in part.items()}
        found = np.array(sorted(lengths), np.int64)
        source = np.where(np.isin(np.arange(len(sent.holder)), found), sent.holder, -1)
        joined = {p: np.concatenate(pieces) for p, pieces in mine.items()}
        received = self._move(joined, source, self._owner)[0]
        return found, {p: _cut(data, lengths[p]) for p, data in received.items()}

    def _rounds(self) -> Iterator[Ints]:
        """The sender of each subdomain in each round, or −1. Rounds keep the send buffers small."""
        most = np.bincount(self._owner, self._full).max()
        count = min(1 + int(most) // _ROUND_BYTES, _MOST_ROUNDS)
        turn = np.arange(len(self._owner)) % count
        return (np.where(turn == index, self._owner, -1) for index in range(count))

    def _anywhere(self, subdomains: Mapping[int, object]) -> Flags:
        counts = np.zeros(len(self._owner))
        counts[list(subdomains)] = 1
        self._comm.allreduce(counts)
        return counts > 0

    def _move(
        self, outgoing: dict[int, Bytes], source: Ints, target: Ints
    ) -> tuple[dict[int, Bytes], Ints]:
        """What comes to this rank, and every subdomain's size. A `source` of −1 sends nothing."""
        me = self._comm.rank
        counts = np.zeros(len(source))
        counts[list(outgoing)] = [len(data) for data in outgoing.values()]
        self._comm.allreduce(counts)
        sizes = counts.astype(np.int64)
        received = {p: data for p, data in outgoing.items() if target[p] == me}
        sends = _messages((source == me) & (target != me), target, sizes)
        receipts = _messages((target == me) & (source != me) & (source >= 0), source, sizes)
        for turn in range(max(map(len, [*sends.values(), *receipts.values()]), default=0)):
            going = {
                rank: _packed([outgoing[p] for p in messages[turn]])
                for rank, messages in sends.items()
                if turn < len(messages)
            }
            awaited = {rank: each[turn] for rank, each in receipts.items() if turn < len(each)}
            coming = {rank: np.empty(sizes[some].sum(), np.uint8) for rank, some in awaited.items()}
            self._comm.sendrecv(going, coming)  # type: ignore[arg-type]
            for rank, some in awaited.items():
                received.update(zip(some, _cut(coming[rank], sizes[some].tolist()), strict=True))
        return received, sizes


def _messages(chosen: Flags, partner: Ints, sizes: Ints) -> dict[int, list[list[int]]]:
    """For each partner, the subdomains of each message. Both ends find the same."""
    messages = {}
    for rank in np.unique(partner[chosen]).tolist():
        subdomains = np.flatnonzero(chosen & (partner == rank))
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes[subdomains]) // _MESSAGE_BYTES)) + 1
        messages[rank] = [some.tolist() for some in np.split(subdomains, cuts)]
    return messages


def _packed(pieces: list[Bytes]) -> Bytes:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _cut(data: Bytes, lengths: list[int]) -> list[Bytes]:
    return np.split(data, np.cumsum(lengths[:-1], dtype=np.int64))


def _as_bytes(data: object) -> Bytes:
    if isinstance(data, bytes):
        return np.frombuffer(data, np.uint8)
    if not isinstance(data, np.ndarray) or data.dtype.hasobject:
        raise TypeError(f"encode must return bytes or an array of numbers, not {data!r:.40}")
    return np.ascontiguousarray(data).reshape(-1).view(np.uint8)
