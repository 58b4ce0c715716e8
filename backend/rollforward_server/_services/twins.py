"""The fault-free runs that delays refer to."""

from rollforward_server._storage.twins import find_twins

__all__ = ["find_twins"]
