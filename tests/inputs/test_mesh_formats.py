import struct

import meshio
import numpy as np
import pytest

from rollforward._errors import ScenarioError
from rollforward._meshes.file import file_mesh
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.formats.detection import read_any
from rollforward._meshes.topology import EDGE_CORNERS
from tests.inputs import samples
from tests.inputs.samples import area, from_cells, from_file, volumes, write_gmsh

POINTS, CELLS = samples.tetrahedra(2)
ABAQUS = """*Heading
** Two tetrahedra, in two blocks, with gaps in their numbers
*Node
10, 0, 0, 0
20, 1, 0, 0
30, 0, 1, 0
*NODE, NSET=rest
40, 0, 0, 1
50, 1, 1, 1
*Element, type=DC3D4, elset=first
5, 10, 20,
   30, 40
*Element, type=C3D4H
9, 20, 30, 40, 50
*Elset, elset=again, generate
5, 5, 1
*Surface, type=ELEMENT, name=Floor
again, S1
"""
MEDIT = """MeshVersionFormatted
1
Dimension 3 # a comment
Vertices 5
0 0 0 1  1 0 0 1  0 1 0 1  0 0 1 1  1 1 1.000000001 1
RequiredEdges 0
Triangles 1
1 2 3 8
Tetrahedra 2
1 2 3 4 0
2 3 4 5 0
End
"""


def partly_tagged_gmsh(path, binary):
    """Format 4.1: the top is in two physical groups, and the volume in none."""

    def row(codes, *values):
        text = " ".join(map(str, values)) + "\n"
        return struct.pack("=" + codes, *values) if binary else text.encode()

    def block(dimension, kind, cells):
        rows = (row("Q" * (len(cell) + 1), 1, *cell) for cell in (cells + 1).tolist())
        return row("iiiQ", dimension, 1, kind, len(cells)) + b"".join(rows)

    top, count, box = samples.top_faces(POINTS, CELLS), len(POINTS), (0, 0, 0, 1, 1, 1)
    sections = {
        b"MeshFormat": b"4.1 1 8\n" + row("i", 1) if binary else b"4.1 0 8",
        b"PhysicalNames": b'2\n2 4 "lid"\n2 7 "top"',
        b"Entities": row("4Q", 0, 0, 1, 1)
        + row("i6dQ2iQ", 1, *box, 2, 4, 7, 0)
        + row("i6dQQi", 1, *box, 0, 1, 1),
        b"Nodes": row("4Q3iQ", 1, count, 1, count, 3, 1, 0, count)
        + row(f"{count}Q", *range(1, count + 1))
        + b"".join(row("3d", *point) for point in POINTS.tolist()),
        b"Elements": row("4Q", 2, len(top) + len(CELLS), 1, 1)
        + block(2, 2, top)
        + block(3, 4, CELLS),
    }
    path.write_bytes(b"".join(b"$%b\n%b\n$End%b\n" % (n, s, n) for n, s in sections.items()))


def by_meshio(module, **options):
    return lambda path: module.write(path, meshio.Mesh(POINTS, [("tetra", CELLS)]), **options)


WRITERS = {
    "text-2.2.msh": lambda path: write_gmsh(path, POINTS, CELLS),
    "binary-2.2.msh": lambda path: write_gmsh(path, POINTS, CELLS, binary=True),
    "text-4.1.msh": lambda path: partly_tagged_gmsh(path, binary=False),
    "binary-4.1.msh": lambda path: partly_tagged_gmsh(path, binary=True),
    "text-4.2.vtk": by_meshio(meshio.vtk, fmt_version="4.2", binary=False),
    "binary-4.2.vtk": by_meshio(meshio.vtk, fmt_version="4.2"),
    "text-5.1.vtk": by_meshio(meshio.vtk, binary=False),
    "binary-5.1.vtk": by_meshio(meshio.vtk),
    "text.vtu": by_meshio(meshio.vtu, binary=False),
    "binary.vtu": by_meshio(meshio.vtu),
    "text.mesh": by_meshio(meshio.medit),
    "binary.meshb": by_meshio(meshio.medit),
    "text.inp": by_meshio(meshio.abaqus),
}


def written(name, folder):
    WRITERS[name](folder / name)
    return (folder / name).read_bytes()


def read(data):
    return file_mesh(read_any(data), None, 0)[0]


def assert_is_the_sample(mesh):
    expected = from_cells(POINTS, tetrahedron=CELLS)
    assert np.array_equal(mesh.cells, expected.cells)
    assert np.allclose(mesh.points, expected.points, rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_mesh(name, tmp_path):
    assert_is_the_sample(read(written(name, tmp_path)))


@pytest.mark.parametrize("name", [name for name in WRITERS if name.startswith("text")])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it_gives_the_same_mesh(name, encoding, tmp_path):
    text = written(name, tmp_path).decode().replace("meshio", "Müller").replace("lid", "Déckel")
    assert_is_the_sample(read(("\n" + text).replace("\n", " \r\n\r\n").encode(encoding)))


@pytest.mark.parametrize("name", [name for name in WRITERS if name.startswith("text")])
def test_text_with_old_mac_line_ends_gives_the_same_mesh(name, tmp_path):
    assert_is_the_sample(read(written(name, tmp_path).replace(b"\n", b"\r")))


def test_faces_are_gathered_by_their_numbers():
    triangles = "Triangles 3\n1 2 3 8\n1 2 4 2\n1 3 4 8"
    named = read_any(MEDIT.replace("Triangles 1\n1 2 3 8", triangles).encode()).named_faces
    faces = {name: np.vstack(blocks).tolist() for name, blocks in named.items()}
    assert faces == {"8": [[0, 1, 2], [0, 2, 3]], "2": [[0, 1, 3]]}


def test_an_abaqus_file_has_no_end_mark_but_its_unused_nodes_betray_a_cut(tmp_path):
    lines = written("text.inp", tmp_path).splitlines()
    assert read(b"\n".join(lines)).notices == ()
    assert "may be truncated" in read(b"\n".join([*lines[:-45], b""])).notices[0]
    for data in (b"\n".join(lines[:-45]), b"\n".join(lines[:10])):
        with pytest.raises(MeshError, match="truncated"):
            read(data)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "text.inp"])
def test_a_truncated_file_is_refused(name, tmp_path):
    data = written(name, tmp_path)
    for length in np.linspace(0.15, 0.98, 12) * len(data):
        with pytest.raises(MeshError, match="truncated"):
            read(data[: int(length)])


@pytest.mark.parametrize(
    "name", ["text-2.2.msh", "binary-2.2.msh", "text-4.1.msh", "binary-4.1.msh"]
)
def test_gmsh_faces_are_chosen_by_name(name, tmp_path):
    written(name, tmp_path)
    for choice in ("top", "TOP", 7):
        mesh = from_file(tmp_path / name, neumann=[choice])
        assert area(mesh, mesh.neumann) == pytest.approx(1)
        assert (mesh.points[mesh.topology.faces[mesh.neumann], 2] == 1).all()
    with pytest.raises(ScenarioError, match=r'problem.neumann: .*"topp"; did you mean "top"'):
        from_file(tmp_path / name, neumann=["topp"])


@pytest.mark.parametrize(("text", "name"), [(ABAQUS, "floor"), (MEDIT, "8")], ids=["inp", "mesh"])
def test_files_that_meshio_alone_misreads(text, name, tmp_path):
    (tmp_path / "MESH.DAT").write_text(text)
    mesh = from_file(tmp_path / "MESH.DAT", neumann=[name])
    assert volumes(mesh).sum() == pytest.approx(1 / 2)
    assert area(mesh, mesh.neumann) == pytest.approx(1 / 2)
    assert mesh.points.max() == (1.000000001 if text is MEDIT else 1)


def test_second_order_cells_use_their_corners_with_a_notice(tmp_path):
    middles = POINTS[CELLS[:, EDGE_CORNERS]].mean(axis=2).reshape(-1, 3)
    cells = np.hstack([CELLS, len(POINTS) + np.arange(len(middles)).reshape(-1, 6)])
    meshio.write_points_cells(tmp_path / "a.vtu", np.vstack([POINTS, middles]), {"tetra10": cells})
    assert_is_the_sample(mesh := from_file(tmp_path / "a.vtu"))
    assert "Only their corners are used" in mesh.notices[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("text-2.2.msh", b"$Elements\n56\n", b"$Elements\n55\n", "does not match its counts"),
        ("text.vtu", b"\n10\n10\n\n</", b"\n10\n42\n\n</", "type 42 .polyhedron"),
        ("text.vtu", b"</Piece>", b'</Piece><Piece NumberOfCells="1"/>', "has no Cells"),
        ("text.inp", b"TYPE=C3D4", b"TYPE=COH3D8", "cells of type COH3D8"),
        ("text.inp", b"*NODE", b"*INCLUDE, INPUT=more.inp\n*NODE", "needs the file more.inp"),
        ("text.inp", b"\n48,", b"\n48,1,", "damaged: a C3D4 element has not 4 nodes"),
    ],
)
def test_no_cell_is_dropped_in_silence(name, old, new, cause, tmp_path):
    data = written(name, tmp_path)
    assert old in data
    with pytest.raises(MeshError, match=cause):
        read(data.replace(old, new))


@pytest.mark.parametrize(
    ("data", "cause"), [(None, "no such file"), (b"\n", "empty"), (b"solid a", "format is none of")]
)
def test_an_unreadable_file_is_named_and_nothing_is_printed(data, cause, tmp_path, capfd):
    if data is not None:
        (tmp_path / "a.msh").write_bytes(data)
    with pytest.raises(ScenarioError, match=rf"^mesh.path: a.msh: .*{cause}"):
        from_file(tmp_path / "a.msh")
    assert capfd.readouterr() == ("", "")
