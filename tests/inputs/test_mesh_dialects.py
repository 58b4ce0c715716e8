"""Abaqus, Nastran, Netgen, TetGen, Exodus and XDMF: geometry, names, and refusals by name."""

import h5py
import meshio
import netCDF4
import numpy as np
import pytest

from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.formats.detection import read_any
from rollforward._meshes.formats.isolation import read_contents
from tests.inputs import samples, writers
from tests.inputs.writers import by_place, read_here

CORNER = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1.0)])
NODES = "1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n"
ELEMENT = "*Element, type=C3D4, elset=All\n1, 1, 2, 3, 4\n"
ASSEMBLY = f"""*Heading
*Part, name=Tip
*Node
{NODES}{ELEMENT}*Solid Section, elset=All, material=Steel
,
*End Part
*Part, name=Unused
*Node
{NODES}{ELEMENT}*End Part
*Assembly, name=Assembly
*Instance, name=Left, part=Tip
*End Instance
*Instance, name=Right,
 part=Tip
5, 0, 0
0, 0, 0, 0, 0, 1, 90
*End Instance
*Node
1, 9, 9, 9
*Elset, elset=_Floor_S1, internal, instance=Right
1,
*Surface, type=ELEMENT, name=Floor
_Floor_S1, S1
*Surface, name=Wall
Left.All, S2
*End Assembly
"""
NASTRAN = """SOL 153
CEND
BEGIN BULK
$ Small, large and free fields
GRID           1              0.      0.      0.
GRID           2            1.+0      0.      0.
GRID*                  3                              0.           10.-1*G3
*G3                   0.
GRID,4,,0.,0.,.1D1
CTETRA         1       7       1       2       3       4
CTRIA3\t2\t8\t1\t2\t3
CBAR,3,9,1,2
ENDDATA
"""
NETGEN = """# Two cells
mesh3d
dimension
3
geomtype
0

surfaceelementsgi
1
 4 2 1 0 3 1 2 3 1 1 1
volumeelements
2
1 4 1 2 3 4
2 4 2 3 4 5
edgesegmentsgi2
0
points
5
0 0 0
1 0 0
0 1 0
0 0 1
1 1 1
materials
2
1 cast iron
2 air
bcnames
2
1	default
2	floor
endmesh
"""


def places(contents, blocks):
    return by_place(contents.points, blocks)


def cell(points):
    return by_place(np.array(points, float), [[range(len(points))]])


def volume(contents, name):
    return places(contents, contents.named_volumes[name]["tetrahedron"])


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        (f"*System\n10, 20, 30\n*Node\n{NODES}", CORNER + np.array([10, 20, 30])),
        (f"*System\n10, 20, 30\n*System\n*Node\n{NODES}", CORNER),
        (
            f"*System\n1, 1, 1, 1, 3, 7\n*Node\n{NODES}",
            [(1, 1, 1), (1, 2, 1), (0, 1, 1), (1, 1, 2)],
        ),
        (
            f"*System\n0, 0, 0, 0, 0, -2\n5, 0, 1\n*Node\n{NODES}",
            [(0, 0, 0), (0, 0, -1), (1, 0, 0), (0, -1, 0)],
        ),
        ("*Node, system=c\n1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 90, 0\n4, 0, 0, 1.D0\n", CORNER),
    ],
)
def test_abaqus_coordinate_systems_are_applied(nodes, expected):
    assert np.allclose(read_any((nodes + ELEMENT).encode()).points, expected)


def test_an_abaqus_assembly_places_and_names_its_instances():
    contents = read_any(ASSEMBLY.encode())
    right = [(0, 5, 0), (0, 6, 0), (-1, 5, 0), (0, 5, 1)]
    assert volume(contents, "RIGHT") == volume(contents, "RIGHT.ALL") == cell(right)
    assert volume(contents, "STEEL") == volume(contents, "ALL") == cell(right) + cell(CORNER)
    assert samples.from_contents(contents).blocks == 2
    assert places(contents, contents.named_faces["FLOOR"]) == cell(right[:3])
    assert places(contents, contents.named_faces["WALL"]) == cell(CORNER[[0, 1, 3]])
    assert contents.notices == []


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        *(
            ("*Assembly", f"*{keyword}\n*Assembly", rf"\*{keyword.upper()} is not followed")
            for keyword in ("Nmap", "Ncopy", "Elgen", "Imperfection", "Symmetric Model Generation")
        ),
        ("*Node\n1, 9", "*Node, system=S\n1, 9", "SYSTEM=S is not followed"),
        ("5, 0, 0", "<shift>, 0, 0", "PARAMETER is not followed"),
        ("2, 1, 0, 0", "1, 1, 0, 0", "two different nodes numbered 1"),
        ("1, 1, 2, 3, 4", "1, 1, 2, 3, 5", "names node 5, which the file lacks"),
    ],
)
def test_what_abaqus_would_change_is_refused_by_name(old, new, cause):
    with pytest.raises(MeshError, match=cause):
        read_any(ASSEMBLY.replace(old, new).encode())


def test_nastran_in_all_its_field_widths():
    contents = read_any(NASTRAN.encode())
    assert volume(contents, "7") == cell(CORNER)
    assert places(contents, contents.named_faces["8"]) == cell(CORNER[:3])


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [("R", "1.,2.,3.", (8, 1, 3)), ("C", "2.,90.,3.", (8, 0, 3)), ("S", "2.,90.,0.", (10, 2, 0))],
)
def test_nastran_coordinate_systems_are_applied(kind, given, expected):
    """System 6 is turned by 90° in system 5, which is moved by 10."""
    systems = "CORD2R,5,,10.,0.,0.,10.,0.,1.,+\n+,11.,0.,0.\n"
    systems += f"CORD2{kind},6,5,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\n"
    text = NASTRAN.replace("GRID,4,,0.,0.,.1D1", f"{systems}GRID,4,6,{given}")
    assert np.allclose(read_any(text.encode()).points[3], expected)


@pytest.mark.parametrize(
    ("card", "cause"),
    [
        ("GRID,5,3,0.,0.,0.\nCORD1R,3,1,2,3", "such as CORD1R, are not followed"),
        ("=,*1,=,*1.", "= is not followed"),
        ("BEGIN SUPER=1", "BEGIN SU.* is not followed"),
        ("CHEXA1,5,1,1,2,3,4", "cells of type CHEXA1"),
        ("CTETRA,5,1,1,2,3", "damaged: a CTETRA lacks nodes"),
    ],
)
def test_what_nastran_would_change_is_refused_by_name(card, cause):
    with pytest.raises(MeshError, match=cause):
        read_any(NASTRAN.replace("ENDDATA", f"{card}\nENDDATA").encode())


def test_netgen_names_its_materials_and_conditions():
    contents = read_any(NETGEN.encode())
    assert volume(contents, "cast iron") == volume(contents, "1") == cell(CORNER)
    assert contents.named_volumes.keys() == {"cast iron", "air", "1", "2"}
    assert contents.named_faces.keys() == {"floor", "2"}
    assert places(contents, contents.named_faces["floor"]) == cell(CORNER[:3])
    for length in range(20, NETGEN.index("1 1 1\nmat") + 4):
        with pytest.raises(MeshError, match="truncated"):
            read_any(NETGEN[:length].encode())


def write_tetgen(folder, first=1):
    nodes = "".join(f"{first + i} {x} {y} {z} 0.5 1\n" for i, (x, y, z) in enumerate(CORNER))
    corners = " ".join(str(first + i) for i in range(4))
    (folder / "a.1.node").write_text(f"# A corner\n4 3 1 1\n{nodes}")
    (folder / "a.1.ele").write_text(f"1 4 1\n{first} {corners} -10 # its region\n")
    (folder / "a.1.face").write_text(f"1 1\n{first} {corners[:5]} 3\n")
    return folder / "a.1.ele"


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("ending", [".ele", ".node"])
def test_tetgen_counts_from_0_or_1(first, ending, tmp_path):
    contents = read_here(write_tetgen(tmp_path, first).with_suffix(ending))
    assert volume(contents, "-10") == cell(CORNER)
    assert places(contents, contents.named_faces["3"]) == cell(CORNER[:3])


def write_exodus(path, form="NETCDF4"):
    """A bar, then a cube with a name, whose top is a side set."""
    with netCDF4.Dataset(path, "w", format=form) as file:

        def put(name, values, kind="i4"):
            values = np.array(values, kind)
            axes = [file.createDimension(f"{k}_{name}", n).name for k, n in enumerate(values.shape)]
            (variable := file.createVariable(name, kind, axes))[:] = values
            return variable

        put("eb_prop1", [5, 20])
        put("eb_names", [list("bar\0\0\0"), list("body\0\0")], "S1")
        put("ss_prop1", [7])
        put("ss_names", [list("top\0")], "S1")
        put("elem_ss1", [2])
        put("side_ss1", [6])
        put("connect1", [[1, 2]]).elem_type = "BAR2"
        put("connect2", [range(1, 9)]).elem_type = "HEX8"
        for axis, values in zip("xyz", samples.HEXAHEDRON.T, strict=True):
            put(f"coord{axis}", values, "f8")
    return path


@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_exodus_in_each_of_netcdfs_formats(form, tmp_path):
    contents = read_contents(path := write_exodus(tmp_path / "a.e", form))
    assert contents.named_volumes.keys() == {"body", "20"}
    assert contents.named_faces.keys() == {"top", "7"}
    assert places(contents, contents.named_faces["top"]) == cell(samples.HEXAHEDRON[4:])
    data = path.read_bytes()
    for length in (len(data) // 3, len(data) - 20):
        path.write_bytes(data[:length])
        with pytest.raises(MeshError, match="truncated"):
            read_contents(path)


def test_one_partition_of_an_exodus_mesh_is_refused(tmp_path):
    with netCDF4.Dataset(path := write_exodus(tmp_path / "a.e"), "a") as file:
        file.createDimension("num_processors", 4)
    with pytest.raises(MeshError, match="one partition of 4"):
        read_contents(path)


@pytest.mark.parametrize("form", ["XML", "HDF", "Binary"])
@pytest.mark.parametrize("seed", [0, 2])
def test_xdmf_as_meshio_writes_it(form, seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # It names binary files by the path that it is given.
    sample = writers.random_sample(np.random.default_rng(seed))
    kinds = {"tetrahedron": "tetra", "prism": "wedge", "quadrilateral": "quad"}
    cells = [(kinds.get(shape, shape), block) for shape, block in sample.cells.items()]
    mesh = meshio.Mesh(sample.points, cells, cell_data={"subdomains": [*sample.marks.values()]})
    meshio.xdmf.write("a.xdmf", mesh, data_format=form)
    writers.assert_same(read_here(tmp_path / "a.xdmf"), sample)


def write_xdmf(folder, points="a.h5:/points"):
    """As FEniCS lays it out: the marks of cells and of faces in grids of their own."""
    with h5py.File(folder / "a.h5", "w") as file:
        file["points"] = CORNER

    def grid(kind, nodes, geometry, mark=None):
        item = '<DataItem Dimensions="1 {}" NumberType="Int">{}</DataItem>'.format
        marks = f'<Attribute Name="tags" Center="Cell">{item(1, mark)}</Attribute>' if mark else ""
        cells = f'<Topology TopologyType="{kind}">{item(len(nodes), " ".join(nodes))}</Topology>'
        return f'<Grid Name="mesh">{geometry}{cells}{marks}</Grid>'

    own = f'<Geometry><DataItem Dimensions="4 3" Format="HDF">{points}</DataItem></Geometry>'
    shared = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
    grids = grid("Tetrahedron", "0123", own) + grid("Triangle", "012", shared, 3)
    grids += grid("Tetrahedron", "0123", shared, 5)
    (folder / "a.xdmf").write_text(
        '<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>'
        f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{grids}</Domain></Xdmf>'
    )
    return folder / "a.xdmf"


def test_xdmf_with_marks_in_further_grids(tmp_path):
    contents = read_here(write_xdmf(tmp_path))
    assert volume(contents, "5") == places(contents, contents.cells["tetrahedron"]) == cell(CORNER)
    assert places(contents, contents.named_faces["3"]) == cell(CORNER[:3])


def test_xdmf_sets_name_faces_and_volumes_in_the_first_time_step():
    item = '<DataItem Dimensions="{}" NumberType="Int">{}</DataItem>'.format
    sets = "".join(
        f'<Set Name="{name}" SetType="Cell">{item(1, index)}</Set>'
        for index, name in enumerate(["floor", "body"])
    )
    steps = "".join(
        f"<Grid><Geometry>{item(12, points)}</Geometry>"
        f'<Topology Type="Mixed">{item(9, "4 0 1 2 6 0 1 2 3")}</Topology>{sets}</Grid>'
        for points in ("0 0 0 1 0 0 0 1 0 0 0 1", "0 0 0 2 0 0 0 2 0 0 0 2")
    )
    text = f'<Xdmf><Domain><Grid CollectionType="Temporal">{steps}</Grid></Domain></Xdmf>'
    contents = read_any(text.encode())
    assert volume(contents, "body") == cell(CORNER)
    assert places(contents, contents.named_faces["floor"]) == cell(CORNER[:3])
