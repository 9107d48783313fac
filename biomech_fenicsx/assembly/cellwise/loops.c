/* The loops over cells. They know no law and no element: those come as instructions and as tables.
 *
 * Four cells are worked on side by side, one in each lane of a vector. Arrays of values at points are therefore
 * stored by block of cells, point, row and lane. `native.py` mirrors the structures.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

/* The processor chooses its version when the library is loaded, so one cache serves unlike nodes. */
#if defined(__x86_64__) && defined(__GLIBC__) && __has_attribute(target_clones)
#define CLONED static __attribute__((target_clones("fma", "default")))
#else
#define CLONED static
#endif
#define INLINE static inline __attribute__((always_inline))

enum { LANES = 4, SLOTS = 16 };
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double))));

/* ---- Between the nodes and the points ---- */

typedef struct {
    int nodes, points, derivatives, components;
    const int32_t *entries;   /* of a vector, by cell, node and component */
    const double *values;     /* that vector, if the field has one of its own */
    const double *table;      /* the shape functions, by point, derivative and node */
    const double *transposed; /* the same times the quadrature weights, by node, point and derivative */
    Lanes *at_nodes, *at_points; /* work space */
} Field;

INLINE int rows_of(const Field *f) { return f->derivatives * f->components; }

INLINE void multiply_tile(const double *A, int inner, const Lanes *X, int columns, Lanes *Y, const int width) {
    Lanes sum[4][3] = {0};
    for (int k = 0; k < inner; k++)
        for (int i = 0; i < 4; i++)
            for (int j = 0; j < width; j++) sum[i][j] += A[i * inner + k] * X[k * columns + j];
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < width; j++) Y[i * columns + j] = sum[i][j];
}

/* Y = A X. A and Y have room for rows up to a multiple of 4. */
INLINE void multiply(const double *A, int rows, int inner, const Lanes *X, int columns, Lanes *Y) {
    for (int i = 0; i < rows; i += 4) {
        int j = 0;
        for (; j + 3 <= columns; j += 3) multiply_tile(A + i * inner, inner, X + j, columns, Y + i * columns + j, 3);
        for (; j < columns; j++) multiply_tile(A + i * inner, inner, X + j, columns, Y + i * columns + j, 1);
    }
}

/* From a vector to `at_points`, for the block that begins with the cell `first`. Spare lanes repeat the last cell. */
INLINE void interpolate(const Field *f, const double *x, long first, long cells) {
    int size = f->nodes * f->components;
    const int32_t *e[LANES];
    for (int l = 0; l < LANES; l++) e[l] = f->entries + (first + l < cells ? first + l : cells - 1) * size;
    for (int k = 0; k < size; k++) f->at_nodes[k] = (Lanes){x[e[0][k]], x[e[1][k]], x[e[2][k]], x[e[3][k]]};
    multiply(f->table, f->points * f->derivatives, f->nodes, f->at_nodes, f->components, f->at_points);
}

/* The way back: test `at_points` with the shape functions, and add the integrals to a vector. */
INLINE void test(const Field *f, double *y, long first, long cells) {
    int size = f->nodes * f->components;
    multiply(f->transposed, f->nodes, f->points * f->derivatives, f->at_points, f->components, f->at_nodes);
    for (int l = 0; l < LANES && first + l < cells; l++) {
        const int32_t *entries = f->entries + (first + l) * size;
        for (int k = 0; k < size; k++) y[entries[k]] += f->at_nodes[k][l];
    }
}

/* ---- Running instructions ---- */

/* The further operations are those of autodiff/operations.py, which come as the macro CASES. */
enum { MULTIPLY_ADD, OUTPUT };

typedef struct { int32_t operation, result, a, b, c; } Instruction;

/* A register holds several points of each lane, so that reading an instruction costs little beside its work. */
typedef union { Lanes slot[SLOTS]; double number[SLOTS * LANES]; } Register;

typedef struct {
    int outputs, setup_length, length;
    const Instruction *instructions; /* first those that are the same at all points, then the others */
    Register *registers;             /* the first ones are the rows of the fields */
} Code;

#define BY_NUMBER(value) \
    for (int i = 0; i < SLOTS * LANES; i++) { \
        double x = a->number[i], y = b->number[i], z = c->number[i]; \
        r->number[i] = (value); \
    } \
    break

INLINE void run(const Code *code, int from, int to, Lanes *out, int filled) {
    Register *registers = code->registers;
    for (const Instruction *next = code->instructions + from, *end = code->instructions + to; next < end; next++) {
        Register *r = registers + next->result, *a = registers + next->a, *b = registers + next->b,
                 *c = registers + next->c;
        if (__builtin_expect(next->operation == MULTIPLY_ADD, 1)) {
            for (int i = 0; i < SLOTS; i++) r->slot[i] = a->slot[i] * b->slot[i] + c->slot[i];
            continue;
        }
        switch (next->operation) {
        CASES
        case OUTPUT: /* its `result` is a row of the output */
            for (int i = 0; i < filled; i++) out[i * code->outputs + next->result] = a->slot[i];
        }
    }
}

/* The outputs of some code, at all the points of some cells. */
CLONED void cloned_evaluate(const Code *code, const Field *fields, int count, long cells, int points, Lanes *out) {
    run(code, 0, code->setup_length, out, 0);
    int filled = 0;
    for (long first = 0; first < cells; first += LANES) {
        for (const Field *f = fields; f < fields + count; f++) interpolate(f, f->values, first, cells);
        for (int q = 0; q < points; q++) {
            Register *input = code->registers;
            for (const Field *f = fields; f < fields + count; f++)
                for (int k = 0, rows = rows_of(f); k < rows; k++) input++->slot[filled] = f->at_points[q * rows + k];
            if (++filled == SLOTS || (q == points - 1 && first + LANES >= cells)) {
                run(code, code->setup_length, code->length, out, filled);
                out += filled * code->outputs;
                filled = 0;
            }
        }
    }
}

/* ---- Residuals and Jacobians ---- */

/* y += Σ weight Tᵀ f */
CLONED void cloned_integrate(const Field *tests, int count, long cells, const Lanes *flux, double *y) {
    for (long first = 0; first < cells; first += LANES) {
        for (int q = 0; q < tests->points; q++)
            for (const Field *f = tests; f < tests + count; f++)
                for (int k = 0, rows = rows_of(f); k < rows; k++) f->at_points[q * rows + k] = *flux++;
        for (const Field *f = tests; f < tests + count; f++) test(f, y, first, cells);
    }
}

/* The tangent H at each point. The rows of all the test fields meet those of all the trial fields. */
typedef struct {
    int test_count, trial_count, columns, stored;
    long cells;
    const Field *tests, *trials;
    const int32_t *places; /* by row and column: which of the stored values that entry is, or -1 for zero */
    const Lanes *values;
} Tangent;

/* y += Σ weight Tᵀ H B x */
CLONED void cloned_apply(const Tangent *t, const double *x, double *y) {
    const Field *tests = t->tests, *trials = t->trials;
    long start = 0; /* of the values at this point */
    Lanes z[t->columns];
    for (long first = 0; first < t->cells; first += LANES) {
        for (const Field *f = trials; f < trials + t->trial_count; f++) interpolate(f, x, first, t->cells);
        for (int q = 0; q < tests->points; q++, start += t->stored) {
            Lanes *next = z;
            for (const Field *f = trials; f < trials + t->trial_count; f++)
                for (int k = 0, rows = rows_of(f); k < rows; k++) *next++ = f->at_points[q * rows + k];
            const int32_t *place = t->places;
            for (const Field *f = tests; f < tests + t->test_count; f++)
                for (int k = 0, rows = rows_of(f); k < rows; k++, place += t->columns) {
                    Lanes sum = {0};
                    for (int j = 0; j < t->columns; j++)
                        if (place[j] >= 0) sum += t->values[start + place[j]] * z[j];
                    f->at_points[q * rows + k] = sum;
                }
        }
        for (const Field *f = tests; f < tests + t->test_count; f++) test(f, y, first, t->cells);
    }
}

/* H B for one shape function of a trial field, into the `at_points` of a test field. `places` is their part of H. */
INLINE void flux_of_shape(const Tangent *t, const Lanes *H, const int32_t *places, const Field *f, const Field *g,
                          int node, int component) {
    int rows = rows_of(f), stride = g->derivatives * g->nodes;
    for (int k = 0; k < rows; k++) {
        for (int q = 0; q < f->points; q++) f->at_points[q * rows + k] = (Lanes){0};
        for (int d = 0; d < g->derivatives; d++) {
            int place = places[k * t->columns + d * g->components + component];
            const double *shape = g->table + d * g->nodes + node;
            for (int q = 0; q < f->points && place >= 0; q++)
                f->at_points[q * rows + k] += shape[q * stride] * H[q * t->stored + place];
        }
    }
}

/* Σ weight Tᵀ H B for each cell from `from`, which begins a block, to `to`. `out` has room for whole blocks. */
CLONED void cloned_matrices(const Tangent *t, long from, long to, int height, int width, double *out) {
    for (long first = from; first < to; first += LANES, out += LANES * height * width) {
        const Lanes *H = t->values + first / LANES * t->tests->points * t->stored;
        const int32_t *places = t->places;
        double *top = out;
        for (const Field *f = t->tests; f < t->tests + t->test_count; f++) {
            int size = f->nodes * f->components, start = 0;
            double *column = top;
            for (const Field *g = t->trials; g < t->trials + t->trial_count; start += rows_of(g++))
                for (int node = 0; node < g->nodes; node++)
                    for (int component = 0; component < g->components; component++, column++) {
                        flux_of_shape(t, H, places + start, f, g, node, component);
                        multiply(f->transposed, f->nodes, f->points * f->derivatives, f->at_points, f->components,
                                 f->at_nodes);
                        for (int l = 0; l < LANES; l++)
                            for (int k = 0; k < size; k++) column[(l * height + k) * width] = f->at_nodes[k][l];
                    }
            places += rows_of(f) * t->columns;
            top += size * width;
        }
    }
}

/* The entries in each row of a matrix, in which all the `members` of each group meet each other. The groups that have
 * row r are groups[first[r]] to groups[first[r + 1] - 1]. It counts the columns whose global number is at least
 * lowest[r], apart for those below `owned` and for the others. `seen` starts as -1.
 */
CLONED void cloned_count_entries(long rows, long owned, const int64_t *first, const int64_t *groups, const int64_t *starts,
                                 const int32_t *members, const int64_t *numbers, const int64_t *lowest, int64_t *seen,
                                 int64_t *counts) {
    for (long r = 0; r < rows; r++)
        for (const int64_t *g = groups + first[r]; g < groups + first[r + 1]; g++)
            for (const int32_t *c = members + starts[*g]; c < members + starts[*g + 1]; c++) {
                counts[2 * r + (*c >= owned)] += (seen[*c] != r) & (numbers[*c] >= lowest[r]);
                seen[*c] = r;
            }
}

/* ---- Principal values ---- */

/* Turn a symmetric matrix in the plane of the axes p and q, so that its entry there vanishes (Jacobi's method). */
INLINE void rotate(Lanes A[3][3], Lanes V[3][3], const int p, const int q, const int other) {
    Lanes gap = A[q][q] - A[p][p], shear = 2 * A[p][q], t, c;
    for (int l = 0; l < LANES; l++) {
        t[l] = shear[l] / (gap[l] + copysign(sqrt(gap[l] * gap[l] + shear[l] * shear[l]) + 1e-300, gap[l]));
        c[l] = 1 / sqrt(1 + t[l] * t[l]);
    }
    Lanes s = t * c, x = A[other][p], y = A[other][q];
    A[p][p] -= t * A[p][q];
    A[q][q] += t * A[p][q];
    A[p][q] = A[q][p] = (Lanes){0};
    A[other][p] = A[p][other] = c * x - s * y;
    A[other][q] = A[q][other] = s * x + c * y;
    for (int i = 0; i < 3; i++) {
        x = V[i][p], y = V[i][q];
        V[i][p] = c * x - s * y, V[i][q] = s * x + c * y;
    }
}

/* Of symmetric 3 x 3 matrices, in no order. The vectors are columns. */
CLONED void cloned_diagonalise(long count, const double (*matrices)[3][3], double (*values)[3], double (*vectors)[3][3]) {
    for (long first = 0; first < count; first += LANES) {
        int lanes = count - first < LANES ? count - first : LANES;
        Lanes A[3][3] = {0}, V[3][3] = {0};
        for (int l = 0; l < lanes; l++)
            for (int i = 0; i < 3; i++)
                for (int j = 0; j < 3; j++) A[i][j][l] = matrices[first + l][i][j], V[i][j][l] = i == j;
        for (int sweep = 0; sweep < 5; sweep++) { /* it converges quadratically: four reach round-off */
            rotate(A, V, 0, 1, 2);
            rotate(A, V, 0, 2, 1);
            rotate(A, V, 1, 2, 0);
        }
        for (int l = 0; l < lanes; l++)
            for (int i = 0; i < 3; i++) {
                values[first + l][i] = A[i][i][l];
                for (int j = 0; j < 3; j++) vectors[first + l][i][j] = V[i][j][l];
            }
    }
}

/* Of symmetric positive definite 3 x 3 matrices. */
CLONED void cloned_logarithms(long count, const double (*matrices)[3][3], double (*out)[3][3]) {
    for (long first = 0; first < count; first += LANES) {
        int lanes = count - first < LANES ? count - first : LANES;
        double values[LANES][3], V[LANES][3][3];
        cloned_diagonalise(lanes, matrices + first, values, V);
        for (int l = 0; l < lanes; l++) {
            double a = log(values[l][0]), b = log(values[l][1]), c = log(values[l][2]), (*v)[3] = V[l];
            for (int i = 0; i < 3; i++)
                for (int j = 0; j < 3; j++)
                    out[first + l][i][j] = a * v[i][0] * v[j][0] + b * v[i][1] * v[j][1] + c * v[i][2] * v[j][2];
        }
    }
}

/* ---- What Python calls. Some versions of clang export a cloned function only under another name. ---- */

void evaluate(const Code *code, const Field *fields, int count, long cells, int points, Lanes *out) {
    cloned_evaluate(code, fields, count, cells, points, out);
}

void integrate(const Field *tests, int count, long cells, const Lanes *flux, double *y) {
    cloned_integrate(tests, count, cells, flux, y);
}

void apply(const Tangent *t, const double *x, double *y) {
    cloned_apply(t, x, y);
}

void matrices(const Tangent *t, long from, long to, int height, int width, double *out) {
    cloned_matrices(t, from, to, height, width, out);
}

void count_entries(long rows, long owned, const int64_t *first, const int64_t *groups, const int64_t *starts,
                   const int32_t *members, const int64_t *numbers, const int64_t *lowest, int64_t *seen,
                   int64_t *counts) {
    cloned_count_entries(rows, owned, first, groups, starts, members, numbers, lowest, seen, counts);
}

void diagonalise(long count, const double (*matrices)[3][3], double (*values)[3], double (*vectors)[3][3]) {
    cloned_diagonalise(count, matrices, values, vectors);
}

void logarithms(long count, const double (*matrices)[3][3], double (*out)[3][3]) {
    cloned_logarithms(count, matrices, out);
}
