"""Our solver beside hypre, PETSc and PyAMG, on the paper's cube, to a reduction of 1e-13.

Linear elements on the cube's mesh give the seven-point Laplacian, so all solve the same system and
must end with the same error against the exact solution. Set-up and solve count on both sides, the
right-hand side included; imports, compilation and the check of the answer do not.

Where the sides differ, the peers get the benefit. They stop on the residual, which falls sooner
than the error estimate that we stop on, and they compute the sines of the right-hand side once a
line of the grid.
"""
