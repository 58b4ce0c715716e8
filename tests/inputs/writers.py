"""Random small meshes, written by VTK and by Gmsh themselves with random options."""

import platform
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pytest
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter

from rollforward._meshes.formats.contents import SURFACES, VOLUMES
from rollforward._meshes.formats.detection import read_files
from rollforward._meshes.formats.files import Folder
from tests.inputs import samples

SHAPES = (*SURFACES, *VOLUMES)
VTK_TYPES = dict(zip(SHAPES, (5, 9, 10, 14, 13, 12), strict=True))
GMSH_TYPES = dict(zip(SHAPES, (2, 3, 4, 7, 6, 5), strict=True))
# Quadratic, Lagrange and Bézier cells, each with its number of nodes.
VTK_CURVED = {
    "triangle": [(22, 6), (69, 10)],
    "quadrilateral": [(23, 8), (28, 9)],
    "tetrahedron": [(24, 10), (71, 20), (78, 10)],
    "pyramid": [(27, 13), (37, 19)],
    "prism": [(26, 15), (32, 18), (73, 18)],
    "hexahedron": [(25, 20), (29, 27), (72, 64), (79, 27)],
}
NUMERIC = ("Char", "SignedChar", "UnsignedChar", "Short", "UnsignedShort", "Int", "UnsignedInt")
NUMERIC += ("Long", "UnsignedLong", "LongLong", "UnsignedLongLong", "IdType", "Float", "Double")


class Sample(NamedTuple):
    points: np.ndarray
    cells: dict
    marks: dict
    volume: float


def pick(random, options):
    return options[random.integers(len(options))]


def random_sample(random):
    """Its coordinates have so few digits that every format keeps them exactly."""
    if random.random() < 0.5:
        points, cells = samples.tetrahedra(int(random.integers(1, 4)), random.integers(1000))
        cells = {"triangle": samples.top_faces(points, cells), "tetrahedron": cells}
    else:
        points, cells = samples.mixed()
        cells["quadrilateral"] = cells["hexahedron"][2::3, 4:]
    scale = 2.0 ** random.integers(0, 3)
    points = np.round(points * 32) / 32 * scale + random.integers(-4, 4, 3)
    order = random.permutation(len(points))
    cells = {shape: np.argsort(order)[block] for shape, block in cells.items()}
    marks = {shape: random.integers(1, 4, len(block)) for shape, block in cells.items()}
    return Sample(points[order], cells, marks, scale**3)


def by_place(points, blocks):
    """Cells as the sets of their corners' places, so that no numbering matters."""
    places = [tuple(point) for point in np.round(points, 5).tolist()]
    return sorted(sorted(places[node] for node in cell) for block in blocks for cell in block)


def read_here(path):
    """Without the process of its own, which would only take time."""
    return read_files(Folder(path, path.read_bytes()))


def assert_same(contents, sample, name=str):
    """`name` gives the name of a mark, and is None for a file that keeps none."""
    for shape in VOLUMES:
        written = by_place(sample.points, [sample.cells.get(shape, [])])
        assert by_place(contents.points, contents.cells.get(shape, [])) == written
    # Only corners in the right order make a conforming mesh of the right volume.
    mesh = samples.from_contents(contents)
    assert samples.volumes(mesh).sum() == pytest.approx(sample.volume)
    for mark in range(1, 4) if name else []:
        marked = {
            shape: cells[sample.marks[shape] == mark] for shape, cells in sample.cells.items()
        }
        volume = contents.named_volumes.get(name(mark), {})
        for shapes, found in (
            (VOLUMES, [block for blocks in volume.values() for block in blocks]),
            (SURFACES, contents.named_faces.get(name(mark), [])),
        ):
            expected = by_place(sample.points, [marked.get(shape, []) for shape in shapes])
            assert by_place(contents.points, found) == expected


def vtk_array(kind, name, values):
    array = getattr(core, f"vtk{kind}Array")()
    array.SetName(name)
    for value in values:
        if kind in ("String", "Variant"):
            array.InsertNextValue(value)
        else:
            array.InsertNextTuple1(value)
    return array


def vtk_points(points):
    made = core.vtkPoints()
    made.SetData(numpy_to_vtk(np.ascontiguousarray(points), deep=True))
    return made


def vtk_grid(sample, random, kind="Int", is_curved=False):
    grid = model.vtkUnstructuredGrid()
    grid.SetPoints(vtk_points(sample.points.astype(pick(random, ["f4", "f8"]))))
    listed = [(shape, i) for shape, cells in sample.cells.items() for i in range(len(cells))]
    listed = [listed[i] for i in random.permutation(len(listed))]
    for shape, index in listed:
        nodes = sample.cells[shape][index].tolist()
        code, size = (
            pick(random, VTK_CURVED[shape]) if is_curved else (VTK_TYPES[shape], len(nodes))
        )
        grid.InsertNextCell(code, size, (nodes * 8)[:size])
    marks = [int(sample.marks[shape][index]) for shape, index in listed]
    marks = [f"no. {mark} é" for mark in marks] if kind == "String" else marks
    grid.GetCellData().AddArray(vtk_array(kind, "mat_id", marks))
    return grid


def add_results(grid, random, is_xml):
    """Arrays of all the kinds that a reader must step over."""
    owners = [(grid.GetPointData(), grid.GetNumberOfPoints()), (grid.GetFieldData(), 2)]
    for data, count in [*owners, (grid.GetCellData(), grid.GetNumberOfCells())]:
        kinds = [*NUMERIC, "Bit", "String", *([] if is_xml else ["Variant"])]
        for kind in random.choice(kinds, 3, replace=False):
            values = random.integers(0, 2, count).tolist()
            if kind in ("String", "Variant"):
                texts = ["CELLS 1 2", "x" * 70, "a", *([""] if kind == "String" else [])]
                values = [pick(random, texts) for _ in values]
            data.AddArray(vtk_array(kind, f"some {kind}", values))
        roles = {"Scalars": 1, "Vectors": 3, "Normals": 3, "Tensors": 9, "TCoords": 2}
        for role, size in roles.items() if count > 2 else []:
            if random.random() < 0.3:
                array = numpy_to_vtk(random.normal(size=(count, size)), deep=True)
                array.SetName(role)
                if random.random() < 0.5:
                    array.SetComponentName(size - 1, "last")
                    array.GetRange(-1)
                getattr(data, f"Set{role}")(array)


def set_xml_options(writer, random):
    getattr(writer, "SetDataModeTo" + pick(random, ["Ascii", "Binary", "Appended", "Appended"]))()
    writer.SetEncodeAppendedData(bool(random.integers(2)))
    getattr(writer, "SetCompressorTypeTo" + pick(random, ["None", "ZLib", "LZ4", "LZMA"]))()
    writer.SetHeaderType(pick(random, [32, 64]))
    writer.SetIdType(pick(random, [32, 64]))
    writer.SetByteOrder(int(random.integers(2)))
    writer.SetBlockSize(pick(random, [64, 512, 32768]))
    return writer


def set_legacy_options(writer, random):
    writer.SetFileVersion(pick(random, [42, 51]))
    writer.SetFileType(pick(random, [1, 2]))
    return writer


def write_with(writer, data, path):
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    assert writer.Write()
    return path


def write_vtk(sample, random, folder):
    """The file, and how it names a mark."""
    is_xml = random.random() < 0.5
    kind = pick(random, [*NUMERIC, "String"])
    grid = vtk_grid(sample, random, kind, is_curved=random.random() < 0.3)
    add_results(grid, random, is_xml)
    if is_xml:
        writer = set_xml_options(xml.vtkXMLUnstructuredGridWriter(), random)
    else:
        writer = set_legacy_options(vtkUnstructuredGridWriter(), random)
    path = write_with(writer, grid, folder / ("a.vtu" if is_xml else "a.vtk"))
    return path, "no. {} é".format if kind == "String" else str


@contextmanager
def gmsh_session(**options):
    try:
        import gmsh
    except (ImportError, OSError) as error:  # It has no wheel for Linux on Arm, and needs libGLU.
        pytest.skip(f"Gmsh cannot be loaded on this {platform.machine()} machine: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh
    finally:
        gmsh.finalize()


def fill_gmsh(gmsh, sample, random):
    """An entity and a physical group for each dimension and mark, and gaps in the nodes' tags."""
    tags = np.sort(random.choice(5 * len(sample.points), len(sample.points), replace=False)) + 1
    for dimension, shapes in ((3, VOLUMES), (2, SURFACES)):
        for mark in range(1, 4):
            gmsh.model.addDiscreteEntity(dimension, mark)
            if (dimension, mark) == (3, 1):
                gmsh.model.mesh.addNodes(3, 1, tags, sample.points.ravel())
            for shape in (shape for shape in shapes if shape in sample.cells):
                if len(cells := sample.cells[shape][sample.marks[shape] == mark]):
                    nodes = tags[cells].ravel()
                    gmsh.model.mesh.addElementsByType(mark, GMSH_TYPES[shape], [], nodes)
            gmsh.model.addPhysicalGroup(dimension, [mark], mark)
            gmsh.model.setPhysicalName(dimension, mark, f"part{mark}")
    gmsh.model.mesh.reclassifyNodes()


def write_gmsh(sample, random, folder):
    """The file, and how it names a mark."""
    # Gmsh's Medit writer drops pyramids, and its partitioner crashes on some curved cells.
    is_mixed = "pyramid" in sample.cells
    ending = pick(random, [*["msh"] * 8, "vtk", "inp", "bdf", "bdf" if is_mixed else "mesh"])
    version = pick(random, [1, 2.2, 2.2, 3, 4, 4.1, 4.1])
    options = {
        "MshFileVersion": version,
        "Binary": version not in (1, 4) and random.random() < 0.5,
        "SaveAll": version >= 3 and ending == "msh" and random.random() < 0.3,
        "SaveParametric": random.random() < 0.3,
        "SecondOrderIncomplete": random.random() < 0.5,
        "SecondOrderLinear": True,
        "BdfFieldFormat": random.integers(3),
        "SaveGroupsOfNodes": random.integers(2),
        "PartitionCreateGhostCells": random.integers(2),
    }
    orders = [1, 1, 2, 3, 4] if ending == "msh" else [1] if is_mixed else [1, 2]
    path = folder / f"a.{ending}"
    with gmsh_session(**options) as gmsh:
        fill_gmsh(gmsh, sample, random)
        if (order := pick(random, orders)) > 1:
            gmsh.model.mesh.setOrder(order)
        elif ending == "msh" and version > 1 and len(sample.points) > 30 and random.random() < 0.6:
            gmsh.model.mesh.partition(int(random.integers(2, 4)))
        gmsh.write(str(path))
    if ending == "inp":
        return path, "PART{}".format
    return path, "part{}".format if ending == "msh" and version > 1 else str
