"""The queue's SQL, on both databases, with no process started."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from sqlalchemy import select, update

from rollforward_server._accounts.roles import Caller
from rollforward_server._queue.claims import Claims, CoreLimit, JobLimit
from rollforward_server._queue.heartbeat import Identity, adopt_orphans, beat, sign_off
from rollforward_server._services.submitting import Order, submit_run, submit_study
from rollforward_server._storage.columns import now
from rollforward_server._storage.recording import end_run
from rollforward_server._storage.tables import Run, Worker
from tests.runner.scenarios import TINY

PLENTY = CoreLimit(1000)


def queue_run(archive, name, owner=None, **keys):
    submit_run(archive, TINY | {"name": name} | keys, Order(Caller(owner, "member"), afresh=True))


def queue_study(archive, name, size, owner=None):
    table = TINY | {"name": name, "vary": {"solver.max_cycles": list(range(1, size + 1))}}
    submit_study(archive, table, Order(Caller(owner, "member"), afresh=True))


def claim(archive, claims):
    with archive.write() as session:
        run = claims.claim(session)
    return run and run.name.partition(":")[0]


def end(archive, name):
    with archive.write() as session:
        end_run(session, session.scalars(select(Run).filter_by(name=name)).one(), "failed", "")


def test_racing_workers_claim_each_run_once(archive):
    queue_study(archive, "study", 40)

    def drain(_):
        claims, mine = Claims(Identity(), "local", PLENTY), []
        while True:
            with archive.write() as session:
                run = claims.claim(session)
            if run is None:
                return mine
            mine.append(run.id)

    with ThreadPoolExecutor(4) as workers:
        claimed = [run for some in workers.map(drain, range(4)) for run in some]
    assert len(claimed) == len(set(claimed)) == 40


def test_a_single_run_passes_a_large_study(archive):
    claims = Claims(Identity(), "local", PLENTY)
    queue_study(archive, "study", 50)
    assert claim(archive, claims) == "study"
    queue_run(archive, "first")
    queue_run(archive, "second")
    assert [claim(archive, claims) for _ in range(4)] == ["first", "study", "second", "study"]


def test_owners_take_turns_however_many_studies_one_has(archive):
    claims = Claims(Identity(), "local", PLENTY)
    for name in "abc":
        queue_study(archive, name, 3, owner="busy")
    queue_study(archive, "z", 3, owner="modest")
    assert "".join(claim(archive, claims) for _ in range(6)) == "azbzcz"


def test_workers_of_one_machine_share_its_cores(archive):
    one, other = (Claims(Identity(), "local", CoreLimit(3)) for _ in range(2))
    elsewhere = Claims(Identity(host="elsewhere"), "local", CoreLimit(3))
    queue_run(archive, "pair", ranks=1, spares=1)
    queue_run(archive, "second pair", ranks=2)
    queue_run(archive, "single")
    assert claim(archive, one) == "pair"
    assert claim(archive, other) is None, "the single run must not pass the pair whose turn it is"
    assert claim(archive, elsewhere) == "second pair"
    assert claim(archive, other) == "single"


def test_a_run_with_more_ranks_than_cores_has_the_machine_alone(archive):
    claims = Claims(Identity(), "local", CoreLimit(2))
    for name, ranks in (("before", 1), ("large", 5), ("after", 1)):
        queue_run(archive, name, ranks=ranks)
    for name in ("before", "large", "after"):
        assert [claim(archive, claims), claim(archive, claims)] == [name, None]
        end(archive, name)


def test_a_slurm_target_gets_a_limited_number_of_jobs(archive):
    queue_study(archive, "study", 3)
    with archive.write() as session:
        session.execute(update(Run).values(target="cluster"))
    assert claim(archive, Claims(Identity(), "local", PLENTY)) is None
    claims = Claims(Identity(), "cluster", JobLimit(2))
    assert [claim(archive, claims) for _ in range(3)] == ["study", "study", None]


def test_only_the_runs_of_dead_workers_are_adopted(archive):
    no_such_process = 2**30
    workers = {
        "alive": Identity(pid=os.getppid()),
        "alive elsewhere": Identity(host="elsewhere", pid=no_such_process),
        "silent": Identity(host="elsewhere"),
        "killed": Identity(pid=no_such_process),
        "signed off": Identity(),
    }
    for name, worker in workers.items():
        queue_run(archive, name)
        claim(archive, Claims(worker, "local", PLENTY))
    queue_run(archive, "unclaimed")
    me = Identity()
    with archive.write() as session:
        for worker in (me, *workers.values()):
            beat(session, worker)
        session.get(Worker, workers["silent"].id).heartbeat_at = now() - timedelta(hours=1)
        sign_off(session, workers["signed off"])

        def adopted(target, steady):
            adopt_orphans(session, archive.settings, me, [target], steady=steady)
            return set(session.scalars(select(Run.name).filter_by(worker_id=me.id)))

        assert adopted("cluster", steady=False) == set()
        assert adopted("local", steady=False) == {"killed", "signed off"}
        assert adopted("local", steady=True) == {"killed", "signed off", "silent"}
