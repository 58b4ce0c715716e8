"""Alembic's entry point. `rollforward migrate` hands over a connection inside a transaction."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    transactional_ddl=True,
)
context.run_migrations()
