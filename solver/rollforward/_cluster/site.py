"""What a job needs to know of its target."""

from pydantic import BaseModel


class Site(BaseModel):
    """The target's keys of the same names."""

    launch: str | None
    mpi_library: str | None
    relaunch: bool
    spare_hosts: int
    host_timeout: float
    start_timeout: float
