import pytest

from tests.frontend.solved import solved


@pytest.fixture(scope="package")
def fault_free():
    return solved()


@pytest.fixture(scope="package")
def recovered(fault_free):
    """LRB with κ = 0.5, and all that a run can record."""
    return solved(
        fault_free.result,
        faults=[{"after_cycle": 5, "subdomains": [17]}],
        recovery={"kappa": 0.5},
        solver={"track_error": True, "eigenvalue_bounds": True},
        output={"field_cycles": [2], "vtu": False},
    )
