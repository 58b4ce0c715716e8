"""Mesh file formats. A file is known by its content, whatever its name."""

MESH_SUFFIXES = (".inp", ".mesh", ".meshb", ".msh", ".vtk", ".vtu")
