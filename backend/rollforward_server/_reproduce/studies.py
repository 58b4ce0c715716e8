"""The study files of the paper's experiments. They are written at the small size."""

from pathlib import Path
from typing import NamedTuple

import tomli_w

from rollforward._facade.scenarios import apply_settings, parse_text

_STEMS = (
    "fixed-counts",
    "estimator",
    "single-fault",
    "delays",
    "timings",
    "distributions",
    "shell",
)


def _shells(divisions: list[int], coarse_refinements: int, levels: int) -> str:
    depth = f"coarse_refinements={coarse_refinements}, levels={levels}"
    meshes = (f'{{kind="shell", divisions={n}, layers={n}, {depth}}}' for n in divisions)
    return f"vary.mesh=[{', '.join(meshes)}]"


def _cubes(divisions: list[int], coarse_refinements: int) -> str:
    """Subdomains keep their size as they multiply, as in the paper."""
    meshes = (
        f"{{divisions={n}, coarse_refinements={coarse_refinements}, levels=3}}" for n in divisions
    )
    return f"vary.mesh=[{', '.join(meshes)}]"


# The paper's scaling runs need a supercomputer's memory, so even at the size "paper" they keep
# its subdomain counts with fewer unknowns in each.
_CHANGES = {
    "medium": {
        "fixed-counts": "mesh.levels=3",
        "estimator": "vary.mesh.levels=[2, 4]",
        "single-fault": "mesh.levels=4",
        "delays": _cubes([3, 5, 9, 17], 1),
        "timings": _cubes([3, 5, 9, 17], 1),
        "distributions": _cubes([3, 17], 1),
        "shell": _shells([1, 2, 4, 8], 1, 3),
    },
    "paper": {
        "fixed-counts": "mesh.levels=5",
        "estimator": "vary.mesh.levels=[2, 5]",
        "single-fault": "mesh.levels=5",
        "delays": _cubes([3, 5, 9, 17], 2),
        "timings": _cubes([3, 5, 9, 17], 2),
        "distributions": _cubes([3, 17], 2),
        "shell": _shells([1, 2, 4, 8, 16], 0, 4),
    },
}


class PaperStudy(NamedTuple):
    stem: str
    title: str
    description: str
    text: str


def paper_studies(size: str = "small") -> list[PaperStudy]:
    return [_study(stem, size) for stem in _STEMS]


def _study(stem: str, size: str) -> PaperStudy:
    text = (Path(__file__).parent / "study_files" / f"{stem}.toml").read_text("utf-8")
    comment = text.partition("\n")[0]
    table = parse_text(text, "toml")
    if size != "small":
        text = f"{comment}\n{tomli_w.dumps(apply_settings(table, [_CHANGES[size][stem]]))}"
    return PaperStudy(stem, table["name"], comment.removeprefix("# "), text)
