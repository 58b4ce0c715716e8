"""Scenarios that the tests of the queue share."""

TINY = {"mesh": {"divisions": 2, "coarse_refinements": 1, "levels": 2}}
FAULTY = TINY | {"faults": [{"after_cycle": 3, "at": [0.42, 0.36, 0.30]}]}
# So weak a smoother that it goes on for minutes, until the test ends it.
ENDLESS = {
    "mesh": {"divisions": 2, "coarse_refinements": 3, "levels": 3},
    "solver": {"relaxation": 1e-4, "max_cycles": 10_000, "pre_smoothing": 20},
}


def lasting(cycles):
    """Ends, not converged, after exactly this many slow cycles."""
    return ENDLESS | {"solver": ENDLESS["solver"] | {"max_cycles": cycles}}
