"""The worker process: a heartbeat, the doorbell, and one dispatcher's thread for each target."""

import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from rollforward_server._launchers.local import LocalLauncher, local_cores
from rollforward_server._launchers.slurm import SlurmLauncher
from rollforward_server._launchers.targets import LOCAL_TARGET, load_targets
from rollforward_server._queue.claims import Claims, CoreLimit, JobLimit
from rollforward_server._queue.dispatcher import DATABASE_TROUBLE, Dispatcher
from rollforward_server._queue.doorbell import listen
from rollforward_server._queue.heartbeat import Identity, adopt_orphans, beat, sign_off
from rollforward_server._queue.leftovers import remove_old_batches
from rollforward_server._services.archive import Archive
from rollforward_server._settings import Settings, SettingsError

_BUSY_ROUND_SECONDS = 0.2
_BEATS_IN_A_TIMEOUT = 5
_TIDY_SECONDS = 3600.0
_log = logging.getLogger(__name__)


@contextmanager
def _outlasting_trouble() -> Iterator[None]:
    try:
        yield
    except (*DATABASE_TROUBLE, OSError) as error:
        _log.warning("Will try again: %s", str(getattr(error, "orig", error)).strip())


class Worker:
    def __init__(self, settings: Settings, stopping: threading.Event, only: Sequence[str]) -> None:
        """`only` names the targets to serve; if empty, all of them."""
        self._settings = settings
        self._stopping = stopping
        self._archive = Archive(settings)
        self._me = Identity()
        self._targets = load_targets(settings)
        known = [LOCAL_TARGET, *self._targets]
        if not set(only) <= set(known):
            raise SettingsError(f"--target: must be one of {', '.join(known)}")
        self._bells = {name: threading.Event() for name in only or known}
        self._last_beat = self._steady_since = self._tidied_at = -math.inf
        self._beat_seconds = settings.worker_timeout / _BEATS_IN_A_TIMEOUT

    def run(self) -> None:
        """Until `stopping` is set. Local jobs end with the worker; Slurm jobs go on."""
        self._beat()
        listen(self._settings, self._ring)
        threads = [
            threading.Thread(target=self._work_locally)
            if name == LOCAL_TARGET
            else threading.Thread(target=self._work_through_slurm, args=[name])
            for name in self._bells
        ]
        for thread in threads:
            thread.start()
        _log.info("Worker started", extra={"target": ",".join(self._bells)})
        try:
            while not self._stopping.wait(self._beat_seconds):
                self._beat()
                self._tidy()
                if not all(thread.is_alive() for thread in threads):
                    raise RuntimeError("A dispatcher has died; its traceback is above.")
        finally:
            self._stopping.set()
            self._ring()
            for thread in threads:
                thread.join()
            with _outlasting_trouble(), self._archive.write() as session:
                sign_off(session, self._me)

    def _beat(self) -> None:
        """Also the reconciler: each beat adopts orphans and makes good any ring that was lost."""
        with _outlasting_trouble(), self._archive.write() as session:
            beat(session, self._me)
            moment = time.monotonic()
            timeout = self._settings.worker_timeout
            if moment - self._last_beat > timeout / 2:
                self._steady_since = moment
            self._last_beat = moment
            steady = moment - self._steady_since > timeout
            adopt_orphans(session, self._settings, self._me, list(self._bells), steady=steady)
        self._ring()

    def _tidy(self) -> None:
        if time.monotonic() - self._tidied_at > _TIDY_SECONDS:
            self._tidied_at = time.monotonic()
            with _outlasting_trouble():
                remove_old_batches(self._archive)

    def _ring(self) -> None:
        for bell in self._bells.values():
            bell.set()

    def _work_locally(self) -> None:
        claims = Claims(self._me, LOCAL_TARGET, CoreLimit(local_cores(self._settings)))
        with closing(LocalLauncher(self._settings, self._bells[LOCAL_TARGET].set)) as launcher:
            dispatcher = Dispatcher(self._archive, claims, launcher)
            try:
                self._make_rounds(dispatcher, self._bells[LOCAL_TARGET])
            finally:
                with _outlasting_trouble():
                    dispatcher.stop_jobs()

    def _work_through_slurm(self, name: str) -> None:
        target = self._targets[name]
        claims = Claims(self._me, name, JobLimit(target.max_jobs))
        launcher = SlurmLauncher(target, self._settings.batches)
        self._make_rounds(Dispatcher(self._archive, claims, launcher), self._bells[name])

    def _make_rounds(self, dispatcher: Dispatcher, bell: threading.Event) -> None:
        while True:
            bell.clear()
            if self._stopping.is_set():
                return
            pause = 1.0
            with _outlasting_trouble():
                dispatcher.make_round()
                pause = _BUSY_ROUND_SECONDS if dispatcher.busy else self._beat_seconds
            bell.wait(pause)
