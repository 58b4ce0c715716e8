"""HDF5 files, through h5py: Exodus, VTKHDF, and the arrays of XDMF."""

import io
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rollforward._meshes.formats.contents import Contents, MeshError, shown
from rollforward._meshes.formats.files import Files


class Hdf:
    """Opened from memory. It follows no link to another file."""

    def __init__(self, data: bytes, files: Files) -> None:
        self._files = files
        try:
            self.root = h5py.File(io.BytesIO(data), "r")
        except OSError as error:
            if "truncated file" in str(error):
                raise MeshError(
                    "it is truncated: it is shorter than its HDF5 header says"
                ) from None
            raise
        links: list[Any] = []
        self.root.id.links.visit(lambda _, about: links.append(about.type), info=True)
        if set(links) - {h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT}:
            raise MeshError("it has an HDF5 link to another file, which is not followed")

    def array(self, path: str) -> NDArray[Any]:
        if not isinstance(dataset := self.root.get(path), h5py.Dataset):
            raise MeshError(f"its HDF5 data lack the array {shown(path)}")
        if dataset.external or dataset.is_virtual:
            raise MeshError(f"its array {shown(path)} lies in another file, which is not followed")
        self._files.claim_array(dataset.size * dataset.dtype.itemsize)
        return np.asarray(dataset[()])


def read(data: bytes, files: Files) -> Contents:
    from rollforward._meshes.formats import exodus, vtk_hdf

    file = Hdf(data, files)
    if "VTKHDF" in file.root:
        return vtk_hdf.contents_of(file.root["VTKHDF"], file.array)
    if "coordx" in file.root or "coord" in file.root:
        root = file.root
        parts = len(root["num_processors"]) if "num_processors" in root else 1
        return exodus.contents_of(list(root), file.array, lambda name: root[name].attrs, parts)
    raise MeshError(
        "it is an HDF5 file, but neither Exodus nor VTKHDF; if an XDMF file describes it, open that"
    )
