"""What an export covers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from rollforward_server._services.archive import Archive
from rollforward_server._services.naming import spelled_out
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


def select_everything(archive: Archive) -> Selection:
    """All that is outside the bin."""
    with archive.read() as session:
        run_ids = session.scalars(select(Run.id).where(~Run.binned).order_by(Run.number)).all()
        study_ids = session.scalars(
            select(Study.id).where(~Study.binned).order_by(Study.number)
        ).all()
    return _with_studies(archive, run_ids, study_ids)


def select_for_export(
    archive: Archive, named: Sequence[str], study_ids: Sequence[str]
) -> Selection:
    """Runs are named by their ids, or by chains."""
    with archive.read() as session:
        run_ids = spelled_out(session, named)
    for batch in Selection(run_ids, []).batches():
        with archive.read() as session:
            run_rows(session, batch)
    return _with_studies(archive, run_ids, study_ids)


def _with_studies(archive: Archive, run_ids: Sequence[str], study_ids: Sequence[str]) -> Selection:
    studies = []
    for study_id in dict.fromkeys(study_ids):
        with archive.read() as session:
            studies.append(get_study(session, study_id))
    members = (run.id for study in studies for run in study.runs)
    return Selection(list(dict.fromkeys([*run_ids, *members])), studies)
