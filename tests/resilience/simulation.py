"""Ranks as threads, with the rules of ULFM, so that a death can be aimed at any one message.

Real kills land where they happen to. These reach every moment, such as a reduction that some
survivors finish and others do not.
"""

import pickle
import threading
from collections import Counter, defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from unittest import mock

import numpy as np

from rollforward._multigrid.level import Level
from rollforward._parallel.communicator import RankDied
from rollforward._run import deaths
from rollforward._run.journal import Journal
from rollforward._run.rank import take_part

_PATIENCE = 30


class _Died(BaseException):
    pass


class Network:
    """`dooms` gives some ranks the number of messages that they live to send."""

    def __init__(self, size, dooms):
        self.size, self.dooms, self.sent = size, dooms, Counter()
        self.changed, self.over = threading.Condition(), threading.Event()
        self.mail, self.dead, self.revoked = defaultdict(deque), set(), set()
        self.votes, self.verdicts, self.left = defaultdict(dict), {}, set()

    def run(self, scenario, folder=None):
        """The survivors' results."""
        here = threading.local()

        def live(rank):
            here.rank = rank
            try:
                return take_part(_Job(self, rank), "simulated", scenario, Journal(folder))
            except _Died:
                return None
            finally:
                with self.changed:
                    self.left.add(rank)
                    self.changed.notify_all()

        killing = mock.patch.object(deaths, "os", getpid=int, kill=lambda *_: self.die(here.rank))
        # Python 3.11 gives a cached property one lock, which separate processes would not share.
        unlocked = mock.patch.object(Level._skeleton_step, "lock", nullcontext(), create=True)
        with killing, unlocked, ThreadPoolExecutor(self.size) as pool:
            ranks = [pool.submit(live, rank) for rank in range(self.size)]
            with self.changed:
                self.changed.wait_for(lambda: len(self.left | self.dead) == self.size)
            self.over.set()
        return [result for rank in ranks if (result := rank.result())]

    def die(self, rank):
        with self.changed:
            self.dead.add(rank)
            self.changed.notify_all()
        self.over.wait()  # the dead clean nothing up
        raise _Died

    def wait(self, condition):
        assert self.changed.wait_for(condition, _PATIENCE), "the ranks wait for each other"


class _Job:
    tolerant = True

    def __init__(self, network, me):
        self._network, self._round = network, 0
        self.world = _Communicator(network, me, list(range(network.size)), (0,), Counter())

    def silence(self):
        return 0.0

    def waited(self):
        return 0.0

    def agree(self, done):
        network, old = self._network, self.world
        with network.changed:
            self._round += 1
            votes = network.votes[self._round]
            votes[old.rank] = done
            network.changed.notify_all()
            network.wait(lambda: set(old.members) <= votes.keys() | network.dead)
            living = [rank for rank in old.members if rank not in network.dead]
            living = network.verdicts.setdefault(self._round, living)
        if living == old.members and all(votes.values()):
            return True
        self.world = _Communicator(network, old.rank, living, (self._round,), old.traffic)
        return False


class _Communicator:
    def __init__(self, network, me, members, name, traffic):
        self._network, self._name, self._children = network, name, 0
        self.rank, self.members, self.traffic = me, members, traffic

    def _send(self, member, tag, item):
        network = self._network
        if self.rank in network.dead or network.sent[self.rank] == network.dooms.get(self.rank):
            network.die(self.rank)
        with network.changed:
            if self._name[0] in network.revoked:
                raise RankDied
            network.sent[self.rank] += 1
            network.mail[self._name, self.rank, member, tag].append(pickle.dumps(item))
            network.changed.notify_all()

    def _receive(self, member, tag, wait=True):
        network = self._network
        with network.changed:
            box = network.mail[self._name, member, self.rank, tag]

            def broken():
                return member in network.dead or self._name[0] in network.revoked

            network.wait(lambda: box or broken() or not wait)
            if box:
                return pickle.loads(box.popleft())
            if broken():
                raise RankDied
            return None

    def allgather(self, item):
        for member in self.members:
            self._send(member, "all", item)
        return [self._receive(member, "all") for member in self.members]

    def allreduce(self, values):
        values[...] = np.sum(self.allgather(values), axis=0)

    def barrier(self):
        self.allgather(None)

    def sendrecv(self, outgoing, incoming):
        for member, values in outgoing.items():
            self._send(member, "array", values)
        for member, values in incoming.items():
            values[...] = self._receive(member, "array")

    def split(self, members):
        self.barrier()
        self._children += 1
        name = (*self._name, self._children)
        if self.rank not in members:
            return None
        return _Communicator(self._network, self.rank, sorted(members), name, self.traffic)

    def free(self):
        pass

    def send(self, member, note):
        self._send(member, "note", note)

    def poll(self, member):
        return self._receive(member, "note", wait=False)

    def revoke(self):
        with self._network.changed:
            self._network.revoked.add(self._name[0])
            self._network.changed.notify_all()
