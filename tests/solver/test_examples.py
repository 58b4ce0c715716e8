"""The README's example, and those in `examples`."""

import re
import runpy
from pathlib import Path

import meshio
import numpy as np

from rollforward import solve
from rollforward._scenario.reading import apply_settings, read_table

ROOT = Path(__file__).parents[2]


def test_the_readme_s_example(capsys):
    exec(*re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL), {})
    assert capsys.readouterr().out.startswith("converged 1")


def test_the_pipe_is_what_its_script_makes_and_recovers_from_its_fault():
    made = runpy.run_path(str(ROOT / "examples" / "pipe.py"))["pipe"]()
    kept = meshio.read(ROOT / "examples" / "pipe.msh", "gmsh")
    assert np.allclose(made.points, kept.points)
    assert np.array_equal(made.cells_dict["quad"], kept.cells_dict["quad"])
    result = solve(apply_settings(read_table(ROOT / "examples" / "pipe.toml"), ["mesh.levels=2"]))
    assert result.status == "converged"
    assert result.recoveries[0].faulty_cycles > 0
