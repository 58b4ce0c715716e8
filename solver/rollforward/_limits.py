"""How large scenarios, formulas, meshes and studies may be. All lie well above real use.

The ranges of single keys, such as `ranks`, stand in the scenario model.
"""

SCENARIO_BYTES = 2 * 2**20
SCENARIO_NESTING = 16
SCENARIO_VALUES = 500_000
"""Counted after YAML's aliases are expanded."""
CHARACTERS_A_VALUE = 100
"""A long text counts as several values, since an alias or a study repeats it for nothing."""
KEY_CHARACTERS = 100
NAMES = 1_000
"""Of a mesh's faces or volumes, under one key."""

COEFFICIENT = (1e-30, 1e30)
CONTRAST = 1e12
"""Of the largest k to the smallest. Beyond it, rounding loses the smallest from the matrix."""
DATA_SCALE = (1e-140, 1e140)
"""Of u and of the load. Norms add up their squares, down to those of their rounding errors."""
SINGLE_WEIGHTS = (1e-22, 1e26)
"""Of k times a block's size, where cycles run in single precision."""

FORMULA_CHARACTERS = 4_000
FORMULA_NESTING = 50
FORMULA_OPERANDS = 100_000
"""In all the expressions built from a problem's formulas, second derivatives included."""

MESH_FILE_BYTES = 256 * 2**20
MESH_READER_BYTES = (2**29, 200)
MESH_READER_SECONDS = (10, 1e-5)
"""The memory and processor time for reading a mesh file: a base, and a share for each byte."""
BLOCKS = 20_000_000
UNKNOWNS = 10**12
BLOCK_REFINEMENTS = 10
"""The kernels address a block's values with 32 bits."""

STUDY_AXES = 16
STUDY_RUNS = 10_000
STUDY_VALUES = 5_000_000
"""In the scenarios of all the runs together."""
