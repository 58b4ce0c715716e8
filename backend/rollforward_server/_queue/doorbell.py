"""The Celery task that tells workers of a new run.

SQL holds the truth, so a ring may be lost or repeated without harm. It goes to every worker,
since only a worker knows whether it has room; the one whose claim succeeds gets the run.
"""

import logging
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from celery import Celery
from kombu.common import Broadcast

from rollforward_server._queue.broker import broker_url
from rollforward_server._settings import Settings

_TASK = "rollforward.ring"
_QUEUE = Broadcast("rollforward")
_log = logging.getLogger(__name__)


@cache
def celery_app(url: str) -> Any:
    app = Celery("rollforward", broker=url, set_as_current=False)
    app.conf.update(
        task_queues=[_QUEUE],
        task_ignore_result=True,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_timeout": 2,
            "socket_connect_timeout": 1,
            "max_retries": 0,
        },
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,
    )
    return app


def ring(settings: Settings, run_id: str) -> None:
    """Call after the commit. With no broker, workers find the run on their next round."""
    try:
        # Without the declaration, kombu takes the exchange for a direct one and drops the message.
        celery_app(broker_url(settings)).send_task(
            _TASK, [run_id], queue=_QUEUE, declare=[_QUEUE.exchange], ignore_result=True
        )
    except Exception as error:
        _log.warning("The broker did not take a ring: %s", error, extra={"run": run_id})


def listen(settings: Settings, on_ring: Callable[[], None]) -> None:
    """Start a Celery worker in a thread of this process."""
    app = celery_app(broker_url(settings))

    def answer(run_id: str) -> None:
        _log.debug("The doorbell rang", extra={"run": run_id})
        on_ring()

    app.task(name=_TASK, shared=False, lazy=False)(answer)
    app.set_default()
    worker = app.WorkController(
        pool_cls="solo",
        concurrency=1,
        ready_callback=lambda _: on_ring(),  # Rings before this moment were not heard.
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    threading.Thread(target=worker.start, name="doorbell", daemon=True).start()
