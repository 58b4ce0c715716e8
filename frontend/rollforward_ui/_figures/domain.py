"""The subdomains in space: coloured by their estimates, or plain, to place a fault."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rollforward._facade.meshes import FACE_CORNERS, Mesh, Quality, quality_of
from rollforward._facade.records import Floats, Ints
from rollforward._facade.scenarios import Fault
from rollforward_ui._figures.figure import (
    Figure,
    Spec,
    finite_range,
    log_colours,
    logarithm,
    packed,
)
from rollforward_ui._figures.subdomains import describe_step
from rollforward_ui._palette import FAULT, PAPER
from rollforward_ui._runs import Run
from rollforward_ui._text import decimals

_MOST_OUTLINED_SUBDOMAINS = 4000
_LIFT = 0.002
_TINTS = ("#8fb0dc", "#b9cde8", "#6f97cf", "#a3c4d8", "#9fa9d6")
_LIGHT = {"ambient": 0.88, "diffuse": 0.25, "specular": 0.0, "fresnel": 0.0}


class Domain:
    """A mesh made ready for drawing. Keep it, since only the colours change from step to step."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        starts = np.searchsorted(mesh.subdomain, np.arange(mesh.subdomains))
        sums = np.add.reduceat(mesh.points[mesh.cells].mean(axis=1), starts)
        self.centres: Floats = sums / np.bincount(mesh.subdomain)[:, None]
        self.low = mesh.points.min(axis=0)
        self.high = mesh.points.max(axis=0)
        # WebGL's single precision would crumple a mesh that lies far from the origin.
        self.points: Floats = mesh.points - (self.low + self.high) / 2
        self._neighbours = _neighbours(mesh)

    @cached_property
    def quality(self) -> Quality:
        return quality_of(self.mesh)

    def place_of(self, subdomain: int) -> str:
        """Its centre, to about a hundredth of the domain."""
        places = max(0, 2 - math.floor(math.log10((self.high - self.low).max())))
        return f"({', '.join(decimals(each, places) for each in self.centres[subdomain])})"

    def struck_by(self, fault: Fault) -> list[int]:
        """Nothing for a fault of a rank or host, whose subdomains are dealt out at the start."""
        if fault.subdomains or fault.rank is not None or fault.host is not None:
            return fault.subdomains or []
        return [self.mesh.nearest_subdomain(fault.at or ((self.low + self.high) / 2).tolist())]

    def cut_at(self, subdomains: Sequence[int]) -> float:
        """The cut, in hundredths, that lays the first of these subdomains open."""
        if not subdomains or subdomains[0] >= len(self.centres):
            return 0.0
        share = (self.centres[subdomains[0], 1] - self.low[1]) / (self.high[1] - self.low[1])
        return math.floor(100 * float(share)) / 100

    def surface(self, cut: float) -> tuple[list[Spec], Ints]:
        """The faces in sight once the front share `cut` is taken away, and their subdomains.

        The first trace has the faces. A second outlines the subdomains, if they are few.
        """
        mesh = self.mesh
        points = self.points
        depth = self.centres[:, 1]
        plane = self.low[1] + (cut - 1e-9) * (self.high[1] - self.low[1])
        kept = np.append(depth >= min(plane, depth.max()), False)
        blocks, sides = np.nonzero(kept[mesh.subdomain, None] & ~kept[self._neighbours])
        corners = mesh.cells[blocks[:, None], np.array(FACE_CORNERS)[sides]]
        owners = mesh.subdomain[blocks]
        # Light falls rightly only on faces that all turn the same way round.
        outward = points[corners[:, 0]] - points[mesh.cells[blocks]].mean(axis=1)
        turned = (_normals(points[corners]) * outward).sum(axis=1) < 0
        corners[turned] = corners[turned, ::-1]
        faces = triangle_trace(points, corners)
        if mesh.subdomains > _MOST_OUTLINED_SUBDOMAINS:
            return [faces], owners
        return [faces, _outlines(points, corners, owners)], owners

    def layout(self) -> Spec:
        sides = self.high - self.low
        reach = sides / 2 + 0.01 * sides.max()
        scene: Spec = {
            f"{name}axis": {"range": [-end, end], "visible": False, "showspikes": False}
            for name, end in zip("xyz", reach.tolist(), strict=True)
        }
        radius = np.linalg.norm(self.points, axis=1).max()
        extent = sides * min(0.8 / radius, 1.3 / sides.max())
        scene["aspectratio"] = dict(zip("xyz", extent.tolist(), strict=True))
        scene["camera"] = {"eye": {"x": 0.85, "y": -1.7, "z": 0.8}, "center": {"z": -0.05}}
        margins = dict.fromkeys("lrtb", 0)
        return {"height": 380, "scene": scene, "margin": margins, "showlegend": False}


def triangle_trace(points: Floats, triangles: Ints) -> Spec:
    used, numbers = np.unique(triangles, return_inverse=True)
    trace: Spec = {"type": "mesh3d", "intensitymode": "cell", "flatshading": True}
    trace |= {"lighting": _LIGHT} | _coordinates(points[used])
    corners = numbers.reshape(-1, 3).T
    return trace | {name: packed(each, "i4") for name, each in zip("ijk", corners, strict=True)}


def _normals(corners: Floats) -> Floats:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _coordinates(points: Floats) -> Spec:
    return {name: packed(points[:, at]) for at, name in enumerate("xyz")}


def _outlines(points: Floats, triangles: Ints, owners: Ints) -> Spec:
    """The edges that only one face of a subdomain has, lifted so that the face hides none."""
    ends = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    keys = np.c_[ends, owners.repeat(3)]
    _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    edges = firsts[counts == 1]
    normals = _normals(points[triangles])[edges // 3]
    lift = _LIFT * np.ptp(points, axis=0).max() / np.linalg.norm(normals, axis=1, keepdims=True)
    lines = points[ends[edges]] + (lift * normals)[:, None]
    apart = np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)
    style = {"mode": "lines", "line": {"color": PAPER, "width": 2}, "hoverinfo": "skip"}
    return {"type": "scatter3d"} | style | _coordinates(apart)


def _neighbours(mesh: Mesh) -> Ints:
    """The subdomain behind each face of each block; -1 outside the domain."""
    # Only faces are matched here: the mesh's whole topology would take four times as long.
    corners = np.sort(mesh.cells[:, FACE_CORNERS]).astype(np.int64)
    count = len(mesh.points)
    keys = ((corners[..., 0] * count + corners[..., 1]) * count + corners[..., 2]).ravel()
    order = keys.argsort()
    pairs = np.flatnonzero(np.diff(keys[order]) == 0)
    one = order[pairs]
    other = order[pairs + 1]
    behind = np.full(len(keys), -1)
    behind[one] = mesh.subdomain[other // 4]
    behind[other] = mesh.subdomain[one // 4]
    return behind.reshape(-1, 4)


def domain_estimates(run: Run, domain: Domain, step: int, cut: float) -> Figure:
    """The subdomains coloured by η_p."""
    logs = logarithm(run.estimates[step])
    low, high = finite_range(logs)
    logs = np.nan_to_num(logs, nan=low)
    data, owners = domain.surface(cut)
    data[0] |= {"intensity": packed(logs[owners]), "coloraxis": "coloraxis", "hoverinfo": "none"}
    colours = log_colours("η_p", low, high)
    colours["colorbar"]["len"] = 0.85
    peak = int(logs.argmax())
    caption = (
        f"The largest estimate is that of subdomain {peak}, at {domain.place_of(peak)}. "
        "The colours span this step alone. The cut takes away low y; drag to turn."
    )
    title = f"Where the error lies: {describe_step(run, step)}"
    return Figure("domain", title, data, domain.layout() | {"coloraxis": colours}, caption)


def domain_preview(domain: Domain, lost: Sequence[int], cut: float) -> Figure:
    """The subdomains, the lost ones marked. `meta` tells a script which one a click has hit."""
    data, owners = domain.surface(cut)
    colours = [*_TINTS, FAULT]
    tints = np.where(np.isin(owners, lost), len(_TINTS), owners % len(_TINTS))
    data[0] |= {"intensity": packed(tints), "cmin": 0, "cmax": len(_TINTS), "showscale": False}
    data[0]["colorscale"] = [[at / len(_TINTS), colour] for at, colour in enumerate(colours)]
    data[0] |= {"meta": {"subdomains": owners.tolist()}, "hoverinfo": "none"}
    return Figure("mesh", "Subdomains", data, domain.layout())
