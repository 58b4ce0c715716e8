"""What VTK and Gmsh write reads back as the same mesh; cut or corrupted, it is refused."""

import gzip
import os
import re

import numpy as np
import pytest
from vtkmodules import vtkCommonDataModel as model
from vtkmodules import vtkIOXML as xml
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOHDF import vtkHDFWriter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from rollforward._meshes.formats.contents import VOLUMES, MeshError
from rollforward._meshes.formats.detection import read_any
from rollforward._meshes.formats.isolation import read_contents
from rollforward._meshes.formats.packing import zipped
from tests.inputs import samples, writers
from tests.inputs.writers import Sample, assert_same, by_place, pick, read_here, write_with

SEEDS = int(os.environ.get("MESH_SEEDS", "60"))
WRITERS = {"vtk": writers.write_vtk, "gmsh": writers.write_gmsh}
CAUSE = "truncated|damaged|empty|format|surface|lacks|cannot be used|node|degenerate|conforming"


def written(maker, seed, folder):
    random = np.random.default_rng(seed)
    sample = writers.random_sample(random)
    return random, sample, *WRITERS[maker](sample, random, folder)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("maker", WRITERS)
def test_a_random_mesh_reads_back(maker, seed, tmp_path):
    _, sample, path, name = written(maker, seed, tmp_path)
    data = gzip.compress(path.read_bytes()) if seed % 5 == 0 else path.read_bytes()
    assert_same(read_any(data), sample, name)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
@pytest.mark.parametrize("maker", WRITERS)
def test_a_cut_file_is_called_truncated(maker, seed, tmp_path):
    random, sample, path, _ = written(maker, seed, tmp_path)
    data = gzip.compress(path.read_bytes()) if seed % 5 == 0 else path.read_bytes()
    for length in random.integers(60, len(data) - 2, 12):
        try:
            contents = read_any(data[:length])
            samples.from_contents(contents)
        except MeshError as error:
            assert "truncated" in str(error), data[:length][-60:]  # noqa: PT017
        else:
            # With no end mark, what is left of a file may be a whole one.
            if not any("truncated" in notice for notice in contents.notices):
                assert path.suffix in (".inp", ".vtk", ".msh")
                if path.suffix != ".inp":
                    assert_same(contents, sample, None)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
@pytest.mark.parametrize("maker", WRITERS)
def test_a_corrupted_file_is_refused_with_a_cause_or_is_a_sound_mesh(maker, seed, tmp_path):
    """No format has a checksum, so a changed digit can give another valid mesh."""
    random, _, path, _ = written(maker, seed, tmp_path)
    data = path.read_bytes()
    counts = [match.start() for match in re.finditer(rb'(?<=[A-Za-z=]["\s])\d', data)]
    refused = 0
    for _ in range(16):
        at = (
            pick(random, counts) if counts and random.random() < 0.4 else random.integers(len(data))
        )
        scrap = pick(random, [b"", b"-", b"999999999", b"9" * 20, b"\xff" * 8, random.bytes(5)])
        damaged = data[:at] + scrap + data[at + pick(random, [0, len(scrap), 50]) :]
        try:
            mesh = samples.from_contents(read_any(damaged))
        except MeshError as error:
            refused += 1
            assert re.search(f"{CAUSE}|limit|save it|partition|coordinate|not followed", str(error))  # noqa: PT017
            assert str(error).isprintable()  # noqa: PT017
        else:
            assert samples.volumes(mesh).min() > 0
    assert refused


@pytest.mark.parametrize("version", [1, 2.2, 3, 4, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_a_meshed_geometry_with_parametric_coordinates(version, binary, tmp_path):
    options = {"MshFileVersion": version, "Binary": binary and version != 4, "SaveParametric": 1}
    with writers.gmsh_session(MeshSizeMax=0.5, MeshSizeMin=0.5, **options) as gmsh:
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 0.6)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / "a.msh"))
        tags, points, _ = gmsh.model.mesh.getNodes()
        cells = gmsh.model.mesh.getElementsByType(4)[1].reshape(-1, 4) - 1
    contents = read_here(tmp_path / "a.msh")
    expected = by_place(points.reshape(-1, 3)[np.argsort(tags)], [cells])
    assert by_place(contents.points, contents.cells["tetrahedron"]) == expected


@pytest.mark.parametrize("version", [2.2, 4, 4.1])
@pytest.mark.parametrize("ghosts", [0, 1])
def test_gmsh_partitions_in_a_file_each_are_a_mesh_only_together(version, ghosts, tmp_path):
    random = np.random.default_rng(1)
    sample = writers.random_sample(random)
    options = {"PartitionSplitMeshFiles": 1, "PartitionCreateGhostCells": ghosts}
    with writers.gmsh_session(MshFileVersion=version, **options) as gmsh:
        writers.fill_gmsh(gmsh, sample, random)
        gmsh.model.mesh.partition(3)
        gmsh.write(str(tmp_path / "a.msh"))
    pieces = {path.name: path.read_bytes() for path in sorted(tmp_path.iterdir())}
    assert len(pieces) == 3
    assert_same(read_any(zipped(pieces)), sample, "part{}".format)
    for name in pieces:
        with pytest.raises(MeshError, match=r"holds (one partition of 3|only partition \d)"):
            read_here(tmp_path / name)
    if version >= 4:
        with pytest.raises(MeshError, match="holds 2 partitions of 3"):
            read_any(zipped(dict(list(pieces.items())[:2])))


def random_grid(kind, random):
    grid = getattr(model, f"vtk{kind}")()
    grid.SetExtent(1, 3, 0, 3, -2, 2)
    if kind == "ImageData":
        grid.SetOrigin(1, 2, 3)
        grid.SetSpacing(0.5, 0.25, 2)
        grid.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
    elif kind == "RectilinearGrid":
        for axis, size in zip("XYZ", (3, 4, 5), strict=True):
            values = np.cumsum(random.integers(1, 4, size))
            getattr(grid, f"Set{axis}Coordinates")(writers.vtk_array("Double", axis, values))
    else:
        grid.SetPoints(writers.vtk_points(np.indices((5, 4, 3)).reshape(3, -1).T @ np.tri(3)))
    grid.GetCellData().AddArray(writers.vtk_array("Int", "region", random.integers(1, 4, 24)))
    return grid


def as_vtk_sees_it(grid):
    convert = vtkAppendFilter()
    convert.AddInputData(grid)
    convert.Update()
    listed = convert.GetOutput()
    points = vtk_to_numpy(listed.GetPoints().GetData())
    cells = vtk_to_numpy(listed.GetCells().GetConnectivityArray()).reshape(-1, 8)
    edges = [1, 3, 4] if isinstance(grid, model.vtkStructuredGrid) else [1, 2, 4]
    volume = abs(np.linalg.det(points[cells[:, edges]] - points[cells[:, :1]])).sum()
    marks = vtk_to_numpy(listed.GetCellData().GetArray("region")).copy()
    return Sample(points.copy(), {"hexahedron": cells.copy()}, {"hexahedron": marks}, volume)


@pytest.mark.parametrize("kind", ["ImageData", "RectilinearGrid", "StructuredGrid"])
@pytest.mark.parametrize("seed", range(4))
def test_structured_grids(kind, seed, tmp_path):
    random = np.random.default_rng(seed)
    grid = random_grid(kind, random)
    writer = writers.set_xml_options(getattr(xml, f"vtkXML{kind}Writer")(), random)
    assert_same(read_here(write_with(writer, grid, tmp_path / "a.vts")), as_vtk_sees_it(grid))
    if kind == "ImageData":  # The legacy writer forgets it.
        grid.SetDirectionMatrix(*np.eye(3).ravel())
    writer = writers.set_legacy_options(vtkDataSetWriter(), random)
    assert_same(read_here(write_with(writer, grid, tmp_path / "a.vtk")), as_vtk_sees_it(grid))


@pytest.mark.parametrize("kind", ["ImageData", "RectilinearGrid", "StructuredGrid"])
def test_structured_grids_in_pieces(kind, tmp_path):
    from vtkmodules import vtkIOParallelXML

    grid = random_grid(kind, np.random.default_rng(0))
    writer = getattr(vtkIOParallelXML, f"vtkXMLP{kind}Writer")()
    writer.SetNumberOfPieces(2)
    writer.SetEndPiece(1)
    path = write_with(writer, grid, tmp_path / f"a.{writer.GetDefaultFileExtension()}")
    # In one process it writes the whole grid to each piece, so two halves take their places.
    for piece, heights in zip(sorted(tmp_path.glob("a_*")), [(-2, 0), (0, 2)], strict=True):
        half = grid.NewInstance()
        half.DeepCopy(grid)
        half.Crop([1, 3, 0, 3, *heights])
        assert half.GetNumberOfCells() == 12
        write_with(getattr(xml, f"vtkXML{kind}Writer")(), half, piece)
    files = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    for contents in (read_here(path), read_any(zipped(files))):
        assert len(contents.files) == 3
        assert_same(contents, as_vtk_sees_it(grid))


def test_blanked_cells_are_left_out(tmp_path):
    grid = random_grid("StructuredGrid", np.random.default_rng(0))
    grid.BlankCell(23)
    grid.BlankPoint(0)
    contents = read_here(write_with(xml.vtkXMLStructuredGridWriter(), grid, tmp_path / "a.vts"))
    assert len(contents.cells["hexahedron"][0]) == 22


def in_pieces(sample, random):
    """Each with its own points."""
    owners = {shape: random.integers(3, size=len(cells)) for shape, cells in sample.cells.items()}
    for piece in range(3):
        cells = {shape: block[owners[shape] == piece] for shape, block in sample.cells.items()}
        marks = {shape: block[owners[shape] == piece] for shape, block in sample.marks.items()}
        yield writers.vtk_grid(sample._replace(cells=cells, marks=marks), random)


@pytest.mark.parametrize("seed", range(4))
def test_blocks_and_partitions_become_one_mesh(seed, tmp_path):
    random = np.random.default_rng(seed)
    sample = writers.random_sample(random)
    blocks = model.vtkMultiBlockDataSet()
    partitions = model.vtkPartitionedDataSet()
    for index, piece in enumerate(in_pieces(sample, random)):
        piece.SetPoints(writers.vtk_points(sample.points))
        blocks.SetBlock(index, piece)
        blocks.GetMetaData(index).Set(blocks.NAME(), f"block {index}")
        partitions.SetPartition(index, piece)
    contents = read_here(write_with(xml.vtkXMLMultiBlockDataWriter(), blocks, tmp_path / "a.vtm"))
    assert_same(contents, sample)
    assert "block 2" in contents.named_volumes
    assert len(contents.files) == 4
    for data in (partitions, writers.vtk_grid(sample, random)):
        writer = vtkHDFWriter()
        writer.SetCompressionLevel(seed)
        assert_same(read_contents(write_with(writer, data, tmp_path / "a.vtkhdf")), sample)


def test_cut_or_corrupted_hdf5_cannot_harm_the_caller(tmp_path):
    random = np.random.default_rng(0)
    grid = writers.vtk_grid(writers.random_sample(random), random)
    data = (path := write_with(vtkHDFWriter(), grid, tmp_path / "a.vtkhdf")).read_bytes()
    path.write_bytes(data[: len(data) // 2])
    with pytest.raises(MeshError, match="truncated"):
        read_contents(path)
    for mark in (b"Offsets", b"Points", b"VTKHDF"):
        at = data.index(mark)
        path.write_bytes(data[: at - 20] + b"\xff" * 40 + data[at + 20 :])
        with pytest.raises(MeshError, match=r"damaged|lack|neither"):
            read_contents(path)


@pytest.mark.parametrize("ghosts", [0, 1])
def test_a_parallel_writers_pieces_become_one_mesh(ghosts, tmp_path):
    from vtkmodules.vtkFiltersParallel import vtkExtractUnstructuredGridPiece
    from vtkmodules.vtkIOParallelXML import vtkXMLPUnstructuredGridWriter

    random = np.random.default_rng(ghosts)
    sample = writers.random_sample(random)
    source = vtkExtractUnstructuredGridPiece()
    source.SetInputData(writers.vtk_grid(sample, random))
    several = vtkXMLPUnstructuredGridWriter()
    several.SetEndPiece(2)
    for writer, name in ((several, "a.pvtu"), (xml.vtkXMLUnstructuredGridWriter(), "b.vtu")):
        writer.SetInputConnection(source.GetOutputPort())
        writer.SetNumberOfPieces(3)
        writer.SetGhostLevel(ghosts)
        writer.SetFileName(str(tmp_path / name))
        assert writer.Write()
        assert_same(read_here(tmp_path / name), sample)
    if ghosts:
        with pytest.raises(MeshError, match="one piece of a larger mesh"):
            read_here(tmp_path / "a_0.vtu")


def test_a_surface_and_a_polyhedron_are_called_so(tmp_path):
    from vtkmodules.vtkFiltersSources import vtkCellTypeSource, vtkSphereSource

    for source, cause in (
        (vtkSphereSource(), "it is a surface"),
        (vtkCellTypeSource(cell_type=model.VTK_POLYHEDRON), r"type 42 \(polyhedron\)"),
        (vtkCellTypeSource(cell_type=model.VTK_HEXAGONAL_PRISM), r"16 \(hexagonal prism\)"),
    ):
        source.Update()
        for writer in (vtkDataSetWriter(), xml.vtkXMLDataSetWriter()):
            with pytest.raises(MeshError, match=cause):
                read_here(write_with(writer, source.GetOutput(), tmp_path / "a"))


def test_exodus_as_vtk_writes_it(tmp_path):
    from vtkmodules.vtkIOExodus import vtkExodusIIWriter

    random = np.random.default_rng(2)
    points, cells = samples.mixed()
    marks = {shape: np.full(len(cells[shape]), 1 + i) for i, shape in enumerate(cells)}
    sample = Sample(np.round(points * 32) / 32, cells, marks, 1)
    writer = vtkExodusIIWriter()
    writer.SetBlockIdArrayName("mat_id")
    path = write_with(writer, writers.vtk_grid(sample, random), tmp_path / "a.exo")
    assert_same(contents := read_contents(path), sample)
    assert contents.cells.keys() < set(VOLUMES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(MeshError, match="truncated"):
        read_contents(path)
