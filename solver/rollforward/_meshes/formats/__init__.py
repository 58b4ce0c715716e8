"""Mesh file formats. A file is known by its content, whatever its name; only TetGen's are not.

The readers are ours, over NumPy, h5py, netCDF4 and lz4. VTK and Gmsh write the files that test
them; docs/mesh-formats.md says why they do not read them.
"""

MESH_SUFFIXES = (
    *(".msh", ".msh1", ".msh2", ".msh3", ".msh4", ".vtk", ".vtkhdf", ".hdf"),
    *(".vtu", ".vts", ".vtr", ".vti", ".pvtu", ".pvts", ".pvtr", ".pvti", ".vtm"),
    *(".mesh", ".meshb", ".inp", ".bdf", ".nas", ".dat", ".fem", ".vol", ".ele", ".node"),
    *(".exo", ".e", ".ex2", ".exii", ".g", ".gen", ".xdmf", ".xmf", ".gz", ".zip"),
)
