"""Meshes of several files, gzipped and zipped: what is read, what never is, and the limits."""

import gzip
import io
import re
import zlib
from pathlib import Path
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import h5py
import pytest

from rollforward._limits import MESH_FILE_BYTES
from rollforward._meshes.formats import MESH_SUFFIXES, files, limits
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.formats.detection import read_any
from rollforward._meshes.formats.isolation import read_contents
from rollforward._meshes.formats.packing import packed, zipped
from tests.inputs.test_mesh_dialects import (
    CORNER,
    ELEMENT,
    NASTRAN,
    NODES,
    write_tetgen,
    write_xdmf,
)
from tests.inputs.test_mesh_formats import MEDIT
from tests.inputs.writers import read_here

DOCS = Path(__file__).parents[2] / "docs"
REFERRING = {
    "a.inp": "*Include, input={}\n" + ELEMENT,
    "b.inp": "*Node, input={}\n" + ELEMENT,
    "a.bdf": "BEGIN BULK\nINCLUDE '{}'\nENDDATA\n",
    "a.pvtu": '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="{}"/>'
    "</PUnstructuredGrid></VTKFile>",
    "a.vtm": '<VTKFile type="vtkMultiBlockDataSet"><vtkMultiBlockDataSet><DataSet file="{}"/>'
    "</vtkMultiBlockDataSet></VTKFile>",
}


def as_a_user_zips(members, method=ZIP_DEFLATED):
    with ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def test_included_files_are_read_plain_or_gzipped(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/nodes.txt.gz").write_bytes(gzip.compress(NODES.encode()))
    (tmp_path / "parts/mesh.inp").write_text("*Node\n*Include, input=parts\\nodes.txt")
    (tmp_path / "a.inp").write_text(REFERRING["a.inp"].format("parts/mesh.inp"))
    contents = read_contents(tmp_path / "a.inp")
    assert contents.points.tolist() == CORNER.tolist()
    assert contents.files == ["a.inp", "parts/mesh.inp", "parts/nodes.txt.gz"]
    (tmp_path / "parts/nodes.txt").write_text(NODES.replace("0, 0, 1", "0, 0, 2"))
    assert read_contents(tmp_path / "a.inp").points.max() == 2

    (tmp_path / "bulk.dat").write_text(NASTRAN.partition("BEGIN BULK\n")[2])
    (tmp_path / "a.bdf").write_text(REFERRING["a.bdf"].format("bulk.dat"))
    assert read_here(tmp_path / "a.bdf").points.tolist() == CORNER.tolist()


@pytest.mark.parametrize("name", [*REFERRING, "a.xdmf"])
@pytest.mark.parametrize("way", ["up", "round", "absolute", "link", "windows"])
def test_no_file_outside_the_meshs_folder_is_opened(name, way, tmp_path):
    (secret := tmp_path / "secret").write_text(NODES)
    (folder := tmp_path / "mesh").mkdir()
    (folder / "link").symlink_to(secret)
    ways = {"up": "../secret", "round": "x/../../secret", "windows": "..\\secret"}
    reference = (ways | {"absolute": secret, "link": "link"})[way]
    if name == "a.xdmf":
        write_xdmf(folder, f"{reference}:/points")
    else:
        (folder / name).write_text(REFERRING[name].format(reference))
    with pytest.raises(MeshError, match="outside its own folder or upload"):
        read_here(folder / name)
    with pytest.raises(MeshError, match=r"outside its own|needs the file link"):
        read_any(zipped({name: (folder / name).read_bytes()}))


def test_a_stored_upload_cannot_name_another(tmp_path):
    (folder := tmp_path / "meshes").mkdir()
    (folder / "other.inp").write_text(f"*Node\n{NODES}")
    (path := folder / f"{'a' * 64}.inp").write_text(REFERRING["a.inp"].format("other.inp"))
    with pytest.raises(MeshError, match=r"needs the file other\.inp"):
        read_here(path)


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_leads_to_no_other_file(way, tmp_path):
    path = write_xdmf(tmp_path)
    other = str((tmp_path / "a.h5").rename(tmp_path / "other.h5"))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if way == "link":
            file["hop"] = h5py.ExternalLink(other, "/")
            file["points"] = h5py.SoftLink("/hop/points")
        elif way == "storage":
            file.create_dataset("points", (4, 3), "f8", external=[(other, 0, 96)])
        else:
            layout = h5py.VirtualLayout((4, 3), "f8")
            layout[:] = h5py.VirtualSource(other, "points", (4, 3))
            file.create_virtual_dataset("points", layout)
    with pytest.raises(MeshError, match="another file, which is not followed"):
        read_here(path)


def test_xml_leads_to_no_other_file(tmp_path):
    text = write_xdmf(tmp_path).read_text()
    entity = text.replace("[]>", '[<!ENTITY e SYSTEM "a.h5">]>')
    for changed in (entity, text.replace("<xi:include", '<xi:include href="a.h5"')):
        with pytest.raises(MeshError, match="is not followed"):
            read_any(changed.encode())


@pytest.mark.parametrize("name", ["a.inp", "a.bdf", "a.pvtu", "a.vtm"])
def test_a_file_that_includes_itself_is_refused(name):
    with pytest.raises(MeshError, match="nested over 16 deep"):
        read_any(REFERRING[name].format(name).encode(), name)


@pytest.mark.parametrize("write", [write_tetgen, write_xdmf])
def test_the_same_files_pack_to_the_same_bytes_however_they_were_zipped(write, tmp_path):
    whole = packed(write(tmp_path))
    members = {f"my mesh/{file.name}": file.read_bytes() for file in tmp_path.iterdir()}
    members |= {"__MACOSX/my mesh/._a.xdmf": b"", "notes.txt": b"Made on Monday"}
    (tmp_path / "a.zip").write_bytes(as_a_user_zips(members))
    assert packed(tmp_path / "a.zip") == whole
    assert read_any(whole).points.tolist() == CORNER.tolist()


def test_the_main_file_of_a_zip_is_the_one_that_no_other_names():
    members = {"z.inp": REFERRING["a.inp"].format("sub/a.inp"), "a.inp": f"*Node\n{NODES}"}
    assert read_any(as_a_user_zips(members)).files == ["z.inp", "a.inp"]
    members = {"run.dat": REFERRING["a.bdf"].format("mesh.bdf"), "mesh.bdf": NASTRAN[24:]}
    assert read_any(as_a_user_zips(members)).files == ["run.dat", "mesh.bdf"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (as_a_user_zips({"a.mesh": MEDIT, "b.mesh": MEDIT}), "several meshes.*a.mesh, b.mesh"),
        (as_a_user_zips({"a.txt": ""}), "no mesh file, only: a.txt"),
        (as_a_user_zips({"a.ele": "0 4 0"}), "needs the file a.node, which is missing"),
        (as_a_user_zips({"a.mesh": MEDIT}, ZIP_BZIP2), "not packed by deflate"),
        (as_a_user_zips({"a.mesh": MEDIT})[:-30], "zip file is truncated"),
        (zipped({"a.mesh": MEDIT.encode()}).replace(b"Tetra", b"Tetro"), "zip file is damaged"),
        (gzip.compress(MEDIT.encode())[:-8] + bytes(8), "gzip stream is damaged"),
        (zipped({f"{k}.txt": b"" for k in range(limits.FILES + 1)}), "over 10,000 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_archive_is_refused_with_its_cause(data, cause):
    with pytest.raises(MeshError, match=cause):
        read_any(data)


def test_a_gzip_bomb_is_refused_within_the_limits(tmp_path):
    (tmp_path / "a.msh.gz").write_bytes(gzip.compress(bytes(2**24)) * 1000)
    with pytest.raises(MeshError, match="unpacked, it is larger than the limit of 256 MiB"):
        read_contents(tmp_path / "a.msh.gz")


def test_the_limit_holds_for_all_files_together(monkeypatch):
    monkeypatch.setattr(files, "MESH_FILE_BYTES", 3000)
    padded = b"**" + b" " * 2000
    main = b"*Include, input=a.txt\n*Include, input=b.txt\n"
    for member in (padded, gzip.compress(padded)):
        with pytest.raises(MeshError, match="unpacked, it is larger than the limit"):
            read_any(as_a_user_zips({"a.inp": main, "a.txt": member, "b.txt": member}))


def test_arrays_that_claim_too_much_are_refused_before_they_are_unpacked(tmp_path):
    path = write_xdmf(tmp_path)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("points", (10**9, 3), "f8", chunks=True)
    header = b"".join(size.to_bytes(4, "little") for size in (1, 2**31, 0, 8))
    (tmp_path / "a.vts").write_bytes(
        b'<VTKFile type="StructuredGrid" compressor="vtkZLibDataCompressor"><StructuredGrid>'
        b'<Piece Extent="0 1 0 1 0 1"><Points><DataArray type="Float64" format="appended" '
        b'offset="0"/></Points></Piece></StructuredGrid><AppendedData encoding="raw">_%b'
        b"</AppendedData></VTKFile>" % (header + zlib.compress(b""))
    )
    for bomb in (path, tmp_path / "a.vts"):
        with pytest.raises(MeshError, match="its arrays are larger than the limit of 1,024 MiB"):
            read_contents(bomb)
    grid = b"# vtk DataFile\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 999 999 999\n"
    with pytest.raises(MeshError, match="the limit is 250,000"):
        read_any(grid + b"SPACING 1 1 1\nORIGIN 0 0 0\n")


def test_a_few_bytes_cannot_repeat_a_grid_without_end():
    pieces = "".join(f'<Piece Extent="0 50 0 50 {50 * k} {50 * k + 50}"/>' for k in range(3))
    with pytest.raises(MeshError, match="375,000 cells; the limit for a file of its size"):
        read_any(f'<VTKFile type="ImageData"><ImageData>{pieces}</ImageData></VTKFile>'.encode())


def test_the_manual_has_exactly_the_endings_and_the_limits():
    table = (DOCS / "scenario.md").read_text("utf-8").partition("\n## Mesh files\n")[2]
    rows = re.findall(r"(?m)^\|.*?\|(.*?)\|", table.partition("\n## ")[0])
    assert sorted(re.findall(r"`(\.\w+)`", "".join(rows))) == sorted(MESH_SUFFIXES)
    page = (DOCS / "mesh-formats.md").read_text("utf-8").partition("\n## Limits\n")[2]
    stated = {name: value for name, value in vars(limits).items() if name.isupper()}
    for name, value in (stated | {"FILE_BYTES": MESH_FILE_BYTES}).items():
        assert (f"{value >> 20:,} MiB" if name.endswith("BYTES") else f"{value:,}") in page
