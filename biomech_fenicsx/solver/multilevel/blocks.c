/* Sparse matrices of 4 x 4 blocks: sums, products, and incomplete factors. `blocks.py` mirrors the structures.
 *
 * A square matrix is U + Lᵀ, for two upper triangles of one pattern: its two `sides`. A symmetric one stores only
 * the first. The blocks are of the type REAL, but vectors are always double, so every operation is linear to 16 digits.
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && __has_attribute(target_clones)
#define CLONED static __attribute__((target_clones("fma", "default")))
#else
#define CLONED static
#endif
#define INLINE static inline __attribute__((always_inline))
#define EACH(a) for (int a = 0; a < 4; a++)

typedef REAL Row __attribute__((vector_size(4 * sizeof(REAL)), aligned(sizeof(REAL))));
typedef double Vector __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double))));
typedef struct { Row row[4]; } Block;

typedef struct {
    long rows, sides;
    int64_t *starts;
    int32_t *columns; /* rising in each row */
    Block *blocks;    /* by entry and side */
} Matrix;

#define ROW_OF(A, i, k) for (int64_t k = (A)->starts[i]; k < (A)->starts[(i) + 1]; k++)
#define WIDE(row) ((Vector){(row)[0], (row)[1], (row)[2], (row)[3]})

/* ---- Single blocks ---- */

INLINE Block transposed(Block A) {
    Block T;
    EACH(a) EACH(b) T.row[a][b] = A.row[b][a];
    return T;
}

/* C += A B */
INLINE void add_product(Block *C, const Block *A, const Block *B) {
    Block sum = *C;
    EACH(a) EACH(b) sum.row[a] += A->row[a][b] * B->row[b];
    *C = sum;
}

/* A x is gathered term by term over a whole row of blocks, and summed across only once. */
INLINE void gather(Vector terms[4], const Block *A, const Vector *x) { EACH(a) terms[a] += WIDE(A->row[a]) * *x; }

INLINE void add_gathered(Vector *y, const Vector terms[4], double factor) {
    EACH(a) (*y)[a] += factor * (terms[a][0] + terms[a][1] + terms[a][2] + terms[a][3]);
}

/* y += Aᵀ x */
INLINE void scatter(Vector *y, const Block *A, const Vector *x) {
    Vector sum = *y;
    EACH(a) sum += (*x)[a] * WIDE(A->row[a]);
    *y = sum;
}

/* ---- Sums and products ---- */

/* Where the block (i, j) of one side is kept. Below the diagonal, that is transposed on the other side. */
INLINE Block *find(const Matrix *A, int i, int j, int side) {
    int row = i < j ? i : j, column = i < j ? j : i;
    int64_t k = A->starts[row], length = A->starts[row + 1] - k;
    for (; length > 1; length -= length / 2) k += A->columns[k + length / 2] <= column ? length / 2 : 0;
    if (!length || A->columns[k] != column) return 0;
    return A->blocks + k * A->sides + (i <= j ? side : A->sides - 1 - side);
}

/* For each of some places, the first one in the same block. */
INLINE void group(const int32_t *places, int count, int *first) {
    for (int r = 0; r < count; r++)
        for (first[r] = 0; places[first[r]] >> 2 != places[r] >> 2;) first[r]++;
}

/* Add small dense matrices, or their symmetric parts. `places` has 4 x block + slot for each of their `rows` and
 * `columns`, and `scale` a factor. What has a negative place, or lies outside the pattern, is left out.
 */
CLONED void cloned_add(const Matrix *A, const int32_t *places, const double *scale, long count, int height, int width,
                       const int32_t *rows, const int32_t *columns, const double *values) {
    int32_t across[width], down[height];
    int first_across[width], first_down[height];
    double factors[width];
    for (long n = 0; n < count; n++, rows += height, columns += width, values += (long)height * width) {
        for (int r = 0; r < height; r++) down[r] = places[rows[r]];
        for (int c = 0; c < width; c++) across[c] = places[columns[c]], factors[c] = scale[columns[c]] * A->sides / 2;
        group(down, height, first_down), group(across, width, first_across);
        for (int top = 0; top < height; top++) {
            if (first_down[top] != top || down[top] < 0) continue;
            Block *found[width];
            for (int c = 0; c < width; c++)
                found[c] = across[c] < 0 ? 0 : first_across[c] == c ? find(A, down[top] / 4, across[c] / 4, 0) : found[first_across[c]];
            for (int r = top; r < height; r++) {
                if (first_down[r] != top) continue;
                double factor = scale[rows[r]];
                for (int c = 0, a = down[r] % 4; c < width; c++) {
                    int b = across[c] & 3, at = down[r] >> 2 <= across[c] >> 2 ? 4 * a + b : 4 * b + a;
                    if (found[c]) ((REAL *)found[c])[at] += factor * factors[c] * values[r * width + c];
                }
            }
        }
    }
}

/* y += U x and z += Lᵀ w, for the first side and the last. Either may be left out. */
CLONED void cloned_multiply(const Matrix *A, const Vector *x, Vector *y, const Vector *w, Vector *z) {
    for (long i = 0, sides = A->sides; i < A->rows; i++) {
        Vector terms[4] = {0}, here = z ? w[i] : (Vector){0};
        ROW_OF(A, i, k) {
            if (y) gather(terms, A->blocks + k * sides, x + A->columns[k]);
            if (z) scatter(z + A->columns[k], A->blocks + k * sides + sides - 1, &here);
        }
        if (y) add_gathered(y + i, terms, 1);
    }
}

/* A row that is being summed: its blocks by column and side, and a list of the columns that have any. */
typedef struct {
    Block *blocks;
    int32_t *listed, *columns;
} Sum;

INLINE Block *in_sum(const Sum *sum, int *count, int column, long sides) {
    Block *block = sum->blocks + column * sides;
    if (!sum->listed[column]) {
        sum->listed[column] = 1, sum->columns[(*count)++] = column;
        for (int side = 0; side < sides; side++) block[side] = (Block){0};
    }
    return block;
}

/* C += Pᵀ A P */
CLONED void cloned_project(const Matrix *A, const Matrix *P, const Matrix *C, const Sum *AP) {
    for (long i = 0; i < A->rows; i++)
        for (int side = 0, count = 0; side < A->sides; side++, count = 0) {
            ROW_OF(A, i, k) ROW_OF(P, A->columns[k], l)
                add_product(in_sum(AP, &count, P->columns[l], 1), A->blocks + k * A->sides + side, P->blocks + l);
            ROW_OF(P, i, l) {
                Block left = transposed(P->blocks[l]);
                for (int n = 0; n < count; n++) {
                    Block term = {0}, *target = find(C, P->columns[l], AP->columns[n], side);
                    add_product(&term, &left, AP->blocks + AP->columns[n]);
                    if (P->columns[l] > AP->columns[n]) term = transposed(term);
                    if (target) EACH(a) target->row[a] += term.row[a];
                }
            }
            for (int n = 0; n < count; n++) AP->listed[AP->columns[n]] = 0;
        }
}

/* ---- Incomplete factors: A ≈ (I + U)ᵀ D (I + U), with the other side on the left if there are two ----
 *
 * They are of second order (Kaporin 1998). The blocks that are too small for U go to R, and still take part in the
 * elimination. The error is then the square of their size, which a thin cell or a stiff fibre can bear.
 */

INLINE Block diagonal_of(const Matrix *A, long i) {
    const Block *first = A->blocks + A->starts[i] * A->sides;
    Block D = transposed(first[A->sides - 1]);
    EACH(a) D.row[a] += first->row[a];
    return D;
}

/* By Gauss-Jordan elimination. Returns whether every pivot has its sign. An empty slot gets zeros. */
INLINE int invert(const Block *D, const Vector *signs, Block *inverse) {
    Vector A[4], X[4] = {0};
    int has_the_signs = 1;
    EACH(a) A[a] = WIDE(D->row[a]), X[a][a] = 1;
    EACH(a) {
        int serves = (*signs)[a] * A[a][a] > 0;
        double factor = serves ? 1 / A[a][a] : 0;
        has_the_signs &= serves || (*signs)[a] == 0;
        A[a] *= factor, X[a] *= factor;
        EACH(b) if (b != a) X[b] -= A[b][a] * X[a], A[b] -= A[b][a] * A[a];
    }
    EACH(a) EACH(b) inverse->row[a][b] = X[a][b];
    return has_the_signs;
}

/* The size of a pivot, as a definite block. The displacement keeps its 3 x 3 part, since a thin cell is far
 * stiffer in one direction than in the others, and that need not be an axis.
 */
INLINE Block size_of(Block D) {
    Block T = transposed(D);
    EACH(a) EACH(b) D.row[a][b] = a == b ? fabs(D.row[a][a]) : a < 3 && b < 3 ? (D.row[a][b] + T.row[a][b]) / 2 : 0;
    return D;
}

INLINE Block weight_of(Block size, const Vector *signs) {
    Vector is_used = *signs * *signs;
    Block weight;
    if (invert(&size, &is_used, &weight)) return weight;
    EACH(a) EACH(b) size.row[a][b] *= a == b;
    invert(&size, &is_used, &weight);
    return weight;
}

/* The size of each pivot, as far as the neighbours tell: a multiplier's comes from the entries that it constrains. */
INLINE void estimate(const Matrix *A, long rows, const Vector *signs, Block *sizes, Block *weights) {
    for (long i = 0; i < rows; i++) {
        weights[i] = weight_of(sizes[i] = size_of(diagonal_of(A, i)), signs + i);
        weights[i].row[3][3] *= signs[i][3] > 0;
    }
    for (long i = 0; i < rows; i++)
        ROW_OF(A, i, k) {
            long j = A->columns[k];
            if (j >= rows) break;
            Block B = j == i ? diagonal_of(A, i) : A->blocks[k * A->sides];
            Block C = j == i ? transposed(B) : A->blocks[k * A->sides + A->sides - 1];
            REAL down = 0, across = 0;
            if (signs[i][3] < 0) EACH(a) EACH(b) down += B.row[3][a] * weights[j].row[a][b] * C.row[3][b];
            if (signs[j][3] < 0 && j > i) EACH(a) EACH(b) across += B.row[a][3] * weights[i].row[a][b] * C.row[b][3];
            sizes[i].row[3][3] += fabs(down), sizes[j].row[3][3] += fabs(across);
        }
    for (long i = 0; i < rows; i++) weights[i] = weight_of(sizes[i], signs + i);
}

/* Give each multiplier a compliance. Its entry of `signs` is negative, and is the share of its pivot's size. */
CLONED void cloned_soften(const Matrix *A, const Vector *signs, Block *sizes, Block *weights) {
    estimate(A, A->rows, signs, sizes, weights);
    for (long i = 0; i < A->rows; i++)
        for (int side = 0; side < A->sides && signs[i][3] < 0; side++)
            A->blocks[A->starts[i] * A->sides + side].row[3][3] += signs[i][3] * sizes[i].row[3][3] / 2;
}

/* The squared norm of a block, beside the pivots of its row and its column, which have these weights. */
INLINE REAL squared(const Block *left, const Block *E, const Block *right) {
    Block WE = {0}, EW = {0};
    add_product(&WE, left, E), add_product(&EW, E, right);
    Row sum = {0};
    EACH(a) sum += WE.row[a] * EW.row[a];
    return sum[0] + sum[1] + sum[2] + sum[3];
}

/* The rows of a triangle that are made so far. Those whose next entry is in column i form a list. */
typedef struct {
    Matrix rows;
    long room;
    int64_t *first, *following, *next; /* by column, the list's first row; by row, the one after it, and its entry */
} Triangle;

INLINE void enlist(const Triangle *T, long row, int64_t k) {
    if ((T->next[row] = k) < T->rows.starts[row + 1])
        T->following[row] = T->first[T->rows.columns[k]], T->first[T->rows.columns[k]] = row;
}

/* sum += left times the rest of a row, on one side */
INLINE void add_rest(const Sum *sum, int *count, const Block *left, const Triangle *T, long row, int side) {
    const Matrix *M = &T->rows;
    for (int64_t k = T->next[row], end = M->starts[row + 1], sides = M->sides; k < end; k++)
        add_product(in_sum(sum, count, M->columns[k], sides) + side, left, M->blocks + k * sides + side);
}

/* Eliminate with the earlier rows that have an entry of T in column i. Products of two entries of R are left out. */
INLINE void eliminate(const Sum *sum, int *count, long i, const Block *D, const Triangle *T, const Triangle *U,
                      const Triangle *R) {
    for (int64_t row = T->first[i], sides = T->rows.sides, after; row >= 0; row = after) {
        for (int side = 0; side < sides; side++) {
            Block left = {0}, L = transposed(T->rows.blocks[T->next[row] * sides + sides - 1 - side]);
            Block pivot = side ? transposed(D[row]) : D[row];
            add_product(&left, &L, &pivot);
            EACH(a) left.row[a] = -left.row[a];
            add_rest(sum, count, &left, U, row, side);
            if (T == U) add_rest(sum, count, &left, R, row, side);
        }
        after = T->following[row];
        enlist(T, row, T->next[row] + 1);
    }
}

/* Free the rows before i that are used up, and move the others to the front. */
INLINE void forget(const Triangle *T, long i) {
    const Matrix *M = &T->rows;
    long oldest = 0;
    while (oldest < i && T->next[oldest] >= M->starts[oldest + 1]) oldest++;
    int64_t gone = M->starts[oldest], kept = M->starts[i] - gone;
    memmove(M->columns, M->columns + gone, kept * sizeof *M->columns);
    memmove(M->blocks, M->blocks + gone * M->sides, kept * M->sides * sizeof(Block));
    for (long row = 0; row < i; row++) T->next[row] -= gone, M->starts[row + 1] -= gone;
}

static int rising(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }

/* Make row i from the blocks of a sum in the columns that it has been given. */
INLINE void finish(const Triangle *T, long i, const Block *inverse, const Sum *sum) {
    const Matrix *M = &T->rows;
    qsort(M->columns + M->starts[i], M->starts[i + 1] - M->starts[i], sizeof(int32_t), rising);
    for (int side = 0, sides = M->sides; side < sides; side++) {
        Block left = side ? transposed(*inverse) : *inverse;
        ROW_OF(M, i, k) {
            M->blocks[k * sides + side] = (Block){0};
            add_product(M->blocks + k * sides + side, &left, sum->blocks + M->columns[k] * sides + side);
        }
    }
    enlist(T, i, M->starts[i]);
}

typedef struct {
    Triangle U, R;
    Block *D, *inverse, *sizes, *weights;
    double kept, dropped; /* the least size of a block of U, and of R */
    double guards[2];     /* the shares of its size by which a positive pivot grows, and a negative one */
    enum { DONE, LACKS_ROOM, BREAKS_DOWN } outcome;
} Factors;

/* Of the first rows and columns of A. `signs` are those of the pivots, or 0 for an empty slot. */
CLONED void cloned_factorise(const Matrix *A, const Vector *signs, Factors *F, const Sum *sum) {
    const Triangle *U = &F->U, *R = &F->R;
    const long rows = U->rows.rows, sides = A->sides;
    estimate(A, rows, signs, F->sizes, F->weights);
    for (long i = 0; i < rows; i++) {
        int count = 0;
        ROW_OF(A, i, k)
            if (A->columns[k] < rows)
                memcpy(in_sum(sum, &count, A->columns[k], sides), A->blocks + k * sides, sides * sizeof(Block));
        sum->blocks[i * sides] = diagonal_of(A, i);
        eliminate(sum, &count, i, F->D, U, U, R);
        eliminate(sum, &count, i, F->D, R, U, R);

        F->D[i] = sum->blocks[i * sides];
        Vector used = signs[i];
        EACH(a) used[a] *= F->sizes[i].row[a][a] > 0; /* an unknown that meets only remote ones is left to them */
        EACH(a) F->D[i].row[a] += (REAL)(used[a] * F->guards[used[a] < 0]) * F->sizes[i].row[a];
        if (!invert(F->D + i, &used, F->inverse + i)) {
            F->outcome = BREAKS_DOWN;
            return;
        }
        Block weight = weight_of(size_of(F->D[i]), signs + i);
        weight.row[3][3] = fabs(F->inverse[i].row[3][3]);

        if (R->rows.starts[i] + count > R->room) forget(R, i);
        if (U->rows.starts[i] + count > U->room || R->rows.starts[i] + count > R->room) {
            F->outcome = LACKS_ROOM;
            return;
        }
        U->rows.starts[i + 1] = U->rows.starts[i], R->rows.starts[i + 1] = R->rows.starts[i];
        for (int n = 0; n < count; n++) {
            int j = sum->columns[n];
            REAL square = 0;
            for (int side = 0; side < sides; side++) square += squared(&weight, sum->blocks + j * sides + side, F->weights + j);
            const Matrix *M = square > sides * F->kept * F->kept ? &U->rows : &R->rows;
            if (j != i && square > sides * F->dropped * F->dropped) M->columns[M->starts[i + 1]++] = j;
            sum->listed[j] = 0;
        }
        finish(U, i, F->inverse + i, sum), finish(R, i, F->inverse + i, sum);
    }
}

/* In place. */
CLONED void cloned_solve(const Factors *F, Vector *x) {
    const Matrix *U = &F->U.rows;
    const long sides = U->sides;
    for (long i = 0; i < U->rows; i++) {
        Vector here = -x[i], terms[4] = {0};
        ROW_OF(U, i, k) scatter(x + U->columns[k], U->blocks + k * sides + sides - 1, &here);
        gather(terms, F->inverse + i, &here);
        x[i] = (Vector){0};
        add_gathered(x + i, terms, -1);
    }
    for (long i = U->rows - 1; i >= 0; i--) {
        Vector terms[4] = {0};
        for (int64_t k = U->starts[i + 1] - 1; k >= U->starts[i]; k--) gather(terms, U->blocks + k * sides, x + U->columns[k]);
        add_gathered(x + i, terms, -1);
    }
}

/* ---- What Python calls. Some versions of clang export a cloned function only under another name. ---- */

void add(const Matrix *A, const int32_t *places, const double *scale, long count, int height, int width,
         const int32_t *rows, const int32_t *columns, const double *values) {
    cloned_add(A, places, scale, count, height, width, rows, columns, values);
}

void multiply(const Matrix *A, const Vector *x, Vector *y, const Vector *w, Vector *z) { cloned_multiply(A, x, y, w, z); }

void project(const Matrix *A, const Matrix *P, const Matrix *C, const Sum *AP) { cloned_project(A, P, C, AP); }

void soften(const Matrix *A, const Vector *signs, Block *sizes, Block *weights) { cloned_soften(A, signs, sizes, weights); }

void factorise(const Matrix *A, const Vector *signs, Factors *F, const Sum *sum) { cloned_factorise(A, signs, F, sum); }

void solve(const Factors *F, Vector *x) { cloned_solve(F, x); }
