/* hypre's PFMG under CG on the cube, cut into slabs. Usage: pfmg CELLS TOLERANCE [constant]
 *
 * With "constant", hypre stores one stencil for the whole grid instead of one a node. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <HYPRE_struct_ls.h>
#include <mpi.h>

static int cells, constant;

/* The exact solution is plane[j][i] * height[k]. */
static double *plane, *height;

static double exact(int i, int j, int k) { return plane[j * (cells + 1) + i] * height[k]; }

static void tabulate_solution(void) {
    plane = malloc(sizeof(double) * (cells + 1) * (cells + 1));
    height = malloc(sizeof(double) * (cells + 1));
    for (int j = 0; j <= cells; j++) {
        height[j] = sin(sqrt(3) * M_PI * j / cells);
        for (int i = 0; i <= cells; i++)
            plane[j * (cells + 1) + i] = sin(M_PI * (i + sqrt(2) * j) / cells);
    }
}

static HYPRE_StructMatrix laplacian(HYPRE_StructGrid grid, int *lower, int *upper, double *values) {
    int offsets[4][3] = {{0, 0, 0}, {-1, 0, 0}, {0, -1, 0}, {0, 0, -1}};
    int entries[4] = {0, 1, 2, 3};
    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(3, 4, &stencil);
    for (int entry = 0; entry < 4; entry++)
        HYPRE_StructStencilSetElement(stencil, entry, offsets[entry]);
    HYPRE_StructMatrix matrix;
    HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &matrix);
    HYPRE_StructMatrixSetSymmetric(matrix, 1);
    if (constant) {
        double weights[4] = {6, -1, -1, -1};
        HYPRE_StructMatrixSetConstantEntries(matrix, 4, entries);
        HYPRE_StructMatrixInitialize(matrix);
        HYPRE_StructMatrixSetConstantValues(matrix, 4, entries, weights);
        HYPRE_StructMatrixAssemble(matrix);
        return matrix;
    }
    HYPRE_StructMatrixInitialize(matrix);
    for (int entry = 0; entry < 4; entry++) {
        double *value = values;
        for (int k = lower[2]; k <= upper[2]; k++)
            for (int j = 1; j < cells; j++)
                for (int i = 1; i < cells; i++) {
                    int along[4] = {0, i, j, k};
                    *value++ = entry == 0 ? 6 : along[entry] == 1 ? 0 : -1;
                }
        HYPRE_StructMatrixSetBoxValues(matrix, lower, upper, 1, &entries[entry], values);
    }
    HYPRE_StructMatrixAssemble(matrix);
    return matrix;
}

/* The load, with the Dirichlet values moved over. */
static void fill_load(int *lower, int *upper, double *value) {
    const int last = cells - 1;
    const double scale = 6 * M_PI * M_PI / cells / cells;
    for (int k = lower[2]; k <= upper[2]; k++)
        for (int j = 1; j < cells; j++)
            for (int i = 1; i < cells; i++) {
                double load = scale * exact(i, j, k);
                if (i == 1 || i == last) load += exact(i == 1 ? 0 : cells, j, k);
                if (j == 1 || j == last) load += exact(i, j == 1 ? 0 : cells, k);
                if (k == 1 || k == last) load += exact(i, j, k == 1 ? 0 : cells);
                *value++ = load;
            }
}

static HYPRE_StructVector zeros(HYPRE_StructGrid grid) {
    HYPRE_StructVector vector;
    HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &vector);
    HYPRE_StructVectorInitialize(vector);
    return vector;
}

static HYPRE_StructSolver preconditioned_cg(double tolerance) {
    const int sweeps = constant ? 1 : 2; /* the faster of the two, for each kind of matrix */
    HYPRE_StructSolver cg, pfmg;
    HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &pfmg);
    HYPRE_StructPFMGSetMaxIter(pfmg, 1);
    HYPRE_StructPFMGSetTol(pfmg, 0.0);
    HYPRE_StructPFMGSetZeroGuess(pfmg);
    HYPRE_StructPFMGSetRAPType(pfmg, 1);   /* non-Galerkin: seven points on every level */
    HYPRE_StructPFMGSetRelaxType(pfmg, 2); /* red-black Gauss-Seidel, symmetric */
    HYPRE_StructPFMGSetNumPreRelax(pfmg, sweeps);
    HYPRE_StructPFMGSetNumPostRelax(pfmg, sweeps);
    HYPRE_StructPFMGSetSkipRelax(pfmg, 1); /* as advised for isotropic problems */
    HYPRE_StructPCGCreate(MPI_COMM_WORLD, &cg);
    HYPRE_StructPCGSetTol(cg, tolerance);
    HYPRE_StructPCGSetTwoNorm(cg, 1);
    HYPRE_StructPCGSetMaxIter(cg, 200);
    HYPRE_StructPCGSetLogging(cg, 1);
    HYPRE_StructPCGSetPrecond(cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, pfmg);
    return cg;
}

static double largest_error(int *lower, int *upper, const double *value) {
    double error = 0;
    for (int k = lower[2]; k <= upper[2]; k++)
        for (int j = 1; j < cells; j++)
            for (int i = 1; i < cells; i++) error = fmax(error, fabs(*value++ - exact(i, j, k)));
    MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    return error;
}

static double now(void) {
    MPI_Barrier(MPI_COMM_WORLD);
    return MPI_Wtime();
}

int main(int argc, char **argv) {
    int rank, ranks, iterations;
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    cells = atoi(argv[1]);
    constant = argc > 3;
    double tolerance = atof(argv[2]), reduction;
    int side = cells - 1;
    int lower[3] = {1, 1, 1 + side * rank / ranks};
    int upper[3] = {side, side, side * (rank + 1) / ranks};

    double begun = now();
    double *values = malloc(sizeof(double) * side * side * (upper[2] - lower[2] + 1));
    tabulate_solution();
    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(MPI_COMM_WORLD, 3, &grid);
    HYPRE_StructGridSetExtents(grid, lower, upper);
    HYPRE_StructGridAssemble(grid);
    HYPRE_StructMatrix matrix = laplacian(grid, lower, upper, values);
    HYPRE_StructVector load = zeros(grid), solution = zeros(grid);
    fill_load(lower, upper, values);
    HYPRE_StructVectorSetBoxValues(load, lower, upper, values);
    HYPRE_StructVectorAssemble(load);
    HYPRE_StructVectorAssemble(solution);
    HYPRE_StructSolver cg = preconditioned_cg(tolerance);
    HYPRE_StructPCGSetup(cg, matrix, load, solution);
    double ready = now();
    HYPRE_StructPCGSolve(cg, matrix, load, solution);
    double ended = now();

    HYPRE_StructPCGGetNumIterations(cg, &iterations);
    HYPRE_StructPCGGetFinalRelativeResidualNorm(cg, &reduction);
    HYPRE_StructVectorGetBoxValues(solution, lower, upper, values);
    double error = largest_error(lower, upper, values);
    if (rank == 0)
        printf("{\"setup\": %g, \"solve\": %g, \"iterations\": %d, \"error\": %.15g, "
               "\"converged\": %s}\n",
               ready - begun, ended - ready, iterations, error,
               reduction <= tolerance ? "true" : "false");
    HYPRE_Finalize();
    return MPI_Finalize();
}
