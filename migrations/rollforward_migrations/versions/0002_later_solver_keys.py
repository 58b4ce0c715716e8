"""Let older runs be found by the solver keys that their scenarios lack."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_DEFAULTS = [("solver.overcorrection", "", 1.0), ("solver.precision", "double", 0.0)]


def upgrade() -> None:
    runs = sa.table("runs", sa.column("number"))
    facets = sa.table("facets", *map(sa.column, ("run_number", "key", "text", "value")))
    for facet in _DEFAULTS:
        rows = sa.select(runs.c.number, *map(sa.literal, facet))
        op.execute(facets.insert().from_select(list(facets.c), rows))
