"""What an export covers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from rollforward_server._services.archive import Archive
from rollforward_server._services.runs import run_rows
from rollforward_server._services.studies import get_study
from rollforward_server._services.views import StudyDetail
from rollforward_server._storage.tables import Run, Study

_RUNS_IN_A_TRANSACTION = 200


class Selection(NamedTuple):
    runs: list[str]
    """Those of the studies included."""
    studies: list[StudyDetail]

    def batches(self) -> Iterator[list[str]]:
        """One long read would hold up SQLite's writers."""
        for start in range(0, len(self.runs), _RUNS_IN_A_TRANSACTION):
            yield self.runs[start : start + _RUNS_IN_A_TRANSACTION]


def select_for_export(
    archive: Archive, run_ids: Sequence[str], study_ids: Sequence[str]
) -> Selection:
    """With nothing named, all that is outside the bin."""
    with archive.read() as session:
        run_rows(session, run_ids)
        if not run_ids and not study_ids:
            run_ids = session.scalars(select(Run.id).where(~Run.binned).order_by(Run.number)).all()
            outside_bin = select(Study.id).where(~Study.binned).order_by(Study.number)
            study_ids = session.scalars(outside_bin).all()
    studies = []
    for study_id in dict.fromkeys(study_ids):
        with archive.read() as session:
            studies.append(get_study(session, study_id))
    members = (run.id for study in studies for run in study.runs)
    return Selection(list(dict.fromkeys([*run_ids, *members])), studies)
