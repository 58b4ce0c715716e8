"""The study that greets a new user."""

from contextlib import closing

from rollforward_server._services.archive import Archive
from rollforward_server._services.runs import is_empty
from rollforward_server._services.submitting import Order, submit_study
from rollforward_server._settings import Settings

PAPERS_CUBE = {
    "name": "The paper's cube, one fault",
    "ranks": 2,
    "mesh": {"kind": "cube", "divisions": 2, "coarse_refinements": 3, "levels": 3},
    # After the paper's cycle 7, GRB and LRB re-couple together here, and one curve hides the other.
    "faults": [{"after_cycle": 6, "at": [0.42, 0.36, 0.30]}],
    "output": {"fault_fields": True},
}


def queue_demo(settings: Settings) -> bool:
    """Queue the four-way study, unless the archive has runs already."""
    with closing(Archive(settings)) as archive:
        with archive.read() as session:
            if not is_empty(session):
                return False
        return submit_study(archive, PAPERS_CUBE, Order()).created
