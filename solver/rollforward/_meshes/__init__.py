"""The meshes of blocks: the cube, the spherical shell and users' files."""
