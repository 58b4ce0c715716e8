"""Copying every row from one database to another of the same schema, of either kind."""

from sqlalchemy import Connection, Table, func, insert, select

from rollforward_server._storage.tables import Run, RunEvent, Worker

# One event may hold megabytes of estimates.
_ROWS_AT_ONCE = {RunEvent.__tablename__: 100}


def _lasting_tables() -> list[Table]:
    """Parents before children."""
    return [table for table in Run.metadata.sorted_tables if table.name != Worker.__tablename__]


def holds_nothing(connection: Connection) -> bool:
    return not any(
        connection.execute(select(table).limit(1)).first() for table in _lasting_tables()
    )


def copy_rows(source: Connection, target: Connection) -> None:
    for table in _lasting_tables():
        query = select(table).execution_options(yield_per=_ROWS_AT_ONCE.get(table.name, 2000))
        for rows in source.execute(query).mappings().partitions():
            target.execute(insert(table), [dict(row) for row in rows])
        serial = table.autoincrement_column
        if serial is not None and target.dialect.name == "postgresql":
            sequence = func.pg_get_serial_sequence(table.name, serial.name)
            following = select(func.coalesce(func.max(serial), 0) + 1).scalar_subquery()
            target.execute(select(func.setval(sequence, following, False)))
