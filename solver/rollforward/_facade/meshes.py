"""Meshes and their files."""

from rollforward._meshes.building import bare_mesh, build_mesh, with_problem
from rollforward._meshes.formats import MESH_SUFFIXES
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.formats.detection import other_kind
from rollforward._meshes.formats.files import ZIP
from rollforward._meshes.formats.isolation import read_contents
from rollforward._meshes.formats.packing import packed, zipped
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.names import Names, listed
from rollforward._meshes.quality import BAD, condition_numbers
from rollforward._meshes.shapes import Quality, quality_of
from rollforward._meshes.topology import FACE_CORNERS

__all__ = [
    "BAD",
    "FACE_CORNERS",
    "MESH_SUFFIXES",
    "ZIP",
    "Mesh",
    "MeshError",
    "Names",
    "Quality",
    "bare_mesh",
    "build_mesh",
    "condition_numbers",
    "listed",
    "other_kind",
    "packed",
    "quality_of",
    "read_contents",
    "with_problem",
    "zipped",
]
