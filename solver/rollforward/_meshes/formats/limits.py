"""Limits on what a mesh file may unpack to. Those on its own size are in `rollforward._limits`."""

FILES = 10_000
"""Of one mesh, or in one zip file."""
NESTING = 16
"""Of files that name further files."""
ARRAY_BYTES = 2**30
"""Of all the compressed or HDF5 arrays that a mesh is made from, once unpacked."""
UNLISTED_CELLS = 250_000
"""Of a grid that is given by its axes; and of any mesh, beyond one cell for each unpacked byte."""
NAMES = 100_000
NAMED_CELLS = 100_000_000
"""A cell counts once for each of its names and numbers."""
