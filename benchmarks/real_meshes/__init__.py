"""The solver on engineers' meshes: −Δu = 1 with u = 0 on the boundary, to a reduction of 1e-10.

    python -m benchmarks.real_meshes race|convergence|delays [MESH or FOLDER]...

Each mesh gets the fewest levels that give it 400,000 unknowns. Without any, the tests' generated
meshes of thin layers, needles and slivers are used.
"""
