/* hypre's BoomerAMG under CG, on one rank. Usage: boomeramg SYSTEM TOLERANCE AGGRESSIVE STRENGTH
 *
 * hypre is called directly, since under PETSc the matrix would be held twice. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <HYPRE_parcsr_ls.h>
#include <_hypre_parcsr_mv.h>
#include <mpi.h>

static long kilobytes(const char *format) {
    char line[200];
    long value = 0;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status) && sscanf(line, format, &value) != 1) continue;
    fclose(status);
    return value;
}

static void read_all(void *values, size_t size, size_t count, FILE *file) {
    if (fread(values, size, count, file) != count) exit(1);
}

/* Straight into hypre's own arrays, with the diagonal first in each row, as it expects. */
static hypre_ParCSRMatrix *read_matrix(FILE *file, HYPRE_BigInt *range) {
    int rows;
    read_all(&rows, sizeof rows, 1, file);
    range[0] = 0;
    range[1] = rows;
    int *starts = malloc(sizeof(int) * (rows + 1));
    read_all(starts, sizeof(int), rows + 1, file);
    hypre_ParCSRMatrix *matrix =
        hypre_ParCSRMatrixCreate(MPI_COMM_WORLD, rows, rows, range, range, 0, starts[rows], 0);
    hypre_ParCSRMatrixInitialize(matrix);
    hypre_CSRMatrix *csr = hypre_ParCSRMatrixDiag(matrix);
    for (int row = 0; row <= rows; row++) hypre_CSRMatrixI(csr)[row] = starts[row];
    read_all(hypre_CSRMatrixJ(csr), sizeof(int), starts[rows], file);
    read_all(hypre_CSRMatrixData(csr), sizeof(double), starts[rows], file);
    free(starts);
    hypre_CSRMatrixReorder(csr);
    hypre_MatvecCommPkgCreate(matrix);
    return matrix;
}

static hypre_ParVector *zeros(HYPRE_BigInt *range) {
    hypre_ParVector *vector = hypre_ParVectorCreate(MPI_COMM_WORLD, range[1], range);
    hypre_ParVectorInitialize(vector);
    return vector;
}

static HYPRE_Solver preconditioner(int aggressive, double strength) {
    HYPRE_Solver amg;
    HYPRE_BoomerAMGCreate(&amg);
    HYPRE_BoomerAMGSetMaxIter(amg, 1);
    HYPRE_BoomerAMGSetTol(amg, 0);
    HYPRE_BoomerAMGSetCoarsenType(amg, 10); /* HMIS */
    HYPRE_BoomerAMGSetInterpType(amg, 6);   /* extended+i */
    HYPRE_BoomerAMGSetPMaxElmts(amg, 4);
    HYPRE_BoomerAMGSetAggNumLevels(amg, aggressive);
    HYPRE_BoomerAMGSetStrongThreshold(amg, strength);
    HYPRE_BoomerAMGSetCycleRelaxType(amg, 3, 1); /* Gauss-Seidel forwards, and backwards */
    HYPRE_BoomerAMGSetCycleRelaxType(amg, 4, 2);
    return amg;
}

int main(int count, char **arguments) {
    MPI_Init(&count, &arguments);
    HYPRE_Init();
    long at_start = kilobytes("VmRSS: %ld");
    HYPRE_BigInt range[2];
    FILE *file = fopen(arguments[1], "rb");
    hypre_ParCSRMatrix *matrix = read_matrix(file, range);
    hypre_ParVector *x = zeros(range), *r = zeros(range), *z = zeros(range), *p = zeros(range);
    read_all(hypre_VectorData(hypre_ParVectorLocalVector(r)), sizeof(double), range[1], file);

    double begun = MPI_Wtime(), ended = 0, first = 0, energy = 1;
    HYPRE_Solver amg = preconditioner(atoi(arguments[3]), atof(arguments[4]));
    HYPRE_BoomerAMGSetup(amg, matrix, r, z);
    int iterations = 0;
    for (; iterations < 1000; iterations++) {
        ended = MPI_Wtime(); /* The iteration that only finds the end is not charged. */
        hypre_ParVectorSetConstantValues(z, 0);
        HYPRE_BoomerAMGSolve(amg, matrix, r, z);
        double last = energy;
        energy = hypre_ParVectorInnerProd(r, z);
        hypre_ParVectorScale(energy / last, p);
        hypre_ParVectorAxpy(1, z, p);
        hypre_ParCSRMatrixMatvec(1, matrix, p, 0, z);
        double length = energy / hypre_ParVectorInnerProd(p, z);
        double step = length * sqrt(hypre_ParVectorInnerProd(p, p));
        if (!iterations) first = step;
        if (step < atof(arguments[2]) * first) break;
        hypre_ParVectorAxpy(length, p, x);
        hypre_ParVectorAxpy(-length, z, r);
    }
    printf("{\"seconds\": %g, \"iterations\": %d, \"peak_bytes\": %ld, \"norm\": %.17g}\n",
           ended - begun, iterations, 1024 * (kilobytes("VmHWM: %ld") - at_start),
           sqrt(hypre_ParVectorInnerProd(x, x)));
    return MPI_Finalize();
}
