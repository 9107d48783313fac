/* Where rays meet curved facets, and the nearest points of straight triangles. See patches.py. */

#include <math.h>
#include <stdint.h>

#define EACH(i) for (int i = 0; i < 3; i++)

typedef double Vector[3];
typedef struct { Vector low, high; } Box;
typedef struct { Vector origin, direction; double behind, ahead; } Ray;
typedef struct { double ray, facet, xi[2], distance, cosine; } Hit;

static double dot(const Vector a, const Vector b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static void cross(const Vector a, const Vector b, Vector c) {
    EACH(i) c[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

static int passes(const Ray *ray, const Vector inverse, const Box *box) {
    double first = -ray->behind, last = ray->ahead;
    EACH(i) {
        double a = (box->low[i] - ray->origin[i]) * inverse[i], b = (box->high[i] - ray->origin[i]) * inverse[i];
        double in = inverse[i] > 0 ? a : b, out = inverse[i] > 0 ? b : a;
        first = in > first ? in : first, last = out < last ? out : last;
    }
    return first <= last;
}

/* By Newton's method. `c` has the coefficient of each product of powers of the two reference coordinates. */
static int meets(const Ray *ray, const Vector *c, double sense, Hit *hit) {
    double s = 0.4, t = 0.4;
    for (int iteration = 0; iteration < 20; iteration++) {
        double of_s[] = {1, s, s * s}, of_t[] = {1, t, t * t}, by_s[] = {0, 1, 2 * s}, by_t[] = {0, 1, 2 * t};
        Vector way, a = {0}, b = {0}, normal, across;
        EACH(i) way[i] = c[0][i] - ray->origin[i];
        for (int n = 1; n < 9; n++) EACH(i) {
            way[i] += of_s[n / 3] * of_t[n % 3] * c[n][i];
            a[i] += by_s[n / 3] * of_t[n % 3] * c[n][i];
            b[i] += of_s[n / 3] * by_t[n % 3] * c[n][i];
        }
        cross(a, b, normal), cross(way, ray->direction, across);
        double slope = dot(normal, ray->direction), ds = dot(across, b) / slope, dt = -dot(across, a) / slope;
        if (!(sense * slope < 0)) return 0;
        s = fmin(fmax(s + ds, -0.5), 1.5), t = fmin(fmax(t + dt, -0.5), 1.5);
        if (fabs(ds) + fabs(dt) < 1e-8) {
            hit->xi[0] = s, hit->xi[1] = t, hit->distance = dot(way, normal) / slope;
            hit->cosine = fabs(slope) / sqrt(dot(normal, normal));
            return -ray->behind <= hit->distance && hit->distance <= ray->ahead;
        }
        if (iteration > 1 && (fabs(s - 0.5) == 1 || fabs(t - 0.5) == 1)) return 0;
    }
    return 0;
}

/* The boxes form a binary tree whose root is 1, and whose last `leaves` hold the facets `order`.
 * `count` comes as the room for hits, and leaves as their number.
 */
void cast(long leaves, const Box *boxes, const int64_t *order, const Vector *coefficients, const double *senses,
          long ray_count, const Ray *rays, Hit *hits, int64_t *count) {
    long room = *count, waiting[64];
    *count = 0;
    for (long r = 0; r < ray_count; r++) {
        Vector inverse;
        EACH(i) inverse[i] = 1 / (rays[r].direction[i] + 1e-200);
        waiting[0] = 1;
        for (int top = 1; top;) {
            long node = waiting[--top];
            if (!passes(rays + r, inverse, boxes + node)) continue;
            if (node < leaves) {
                waiting[top++] = 2 * node, waiting[top++] = 2 * node + 1;
                continue;
            }
            long facet = order[node - leaves];
            Hit hit = {r, facet};
            if (meets(rays + r, coefficients + 9 * facet, senses[facet], &hit) && ++*count <= room) hits[*count - 1] = hit;
        }
    }
}

/* The reference coordinates of the point of a straight triangle that is nearest to x. Returns the squared distance. */
static double nearest_in(const Vector *c, const Vector x, double xi[2], double *height) {
    static const double corners[][2] = {{0, 0}, {1, 0}, {0, 1}, {0, 0}};
    Vector way, normal, across;
    EACH(i) way[i] = x[i] - c[0][i];
    cross(c[3], c[1], normal), cross(way, normal, across);
    double area = dot(normal, normal), least = INFINITY;
    xi[0] = -dot(across, c[1]) / area, xi[1] = dot(across, c[3]) / area;
    *height = fabs(dot(way, normal)) / sqrt(area);
    if (xi[0] >= 0 && xi[1] >= 0 && xi[0] + xi[1] <= 1) return *height * *height;
    EACH(k) {
        const double *a = corners[k], *b = corners[k + 1];
        Vector from, edge;
        EACH(i) from[i] = way[i] - a[0] * c[3][i] - a[1] * c[1][i], edge[i] = (b[0] - a[0]) * c[3][i] + (b[1] - a[1]) * c[1][i];
        double share = fmin(fmax(dot(from, edge) / dot(edge, edge), 0), 1);
        EACH(i) from[i] -= share * edge[i];
        if (dot(from, from) < least)
            least = dot(from, from), xi[0] = a[0] + share * (b[0] - a[0]), xi[1] = a[1] + share * (b[1] - a[1]);
    }
    return least;
}

static double squared_distance(const Box *box, const Vector x) {
    Vector way;
    EACH(i) way[i] = x[i] < box->low[i] ? box->low[i] - x[i] : x[i] > box->high[i] ? x[i] - box->high[i] : 0;
    return dot(way, way);
}

/* Of the triangles that share the nearest point, the one that x lies most squarely over tells its side. */
void nearest(long leaves, const Box *boxes, const int64_t *order, const Vector *coefficients, long count,
             const Vector *x, int64_t *facets, double (*found)[2]) {
    long waiting[64];
    for (long p = 0; p < count; p++) {
        double least = 1e300, highest = 0, xi[2], height;
        waiting[0] = 1;
        for (int top = 1; top;) {
            long node = waiting[--top];
            if (!(squared_distance(boxes + node, x[p]) <= least * (1 + 1e-9))) continue;
            if (node < leaves) {
                int first = squared_distance(boxes + 2 * node + 1, x[p]) < squared_distance(boxes + 2 * node, x[p]);
                waiting[top++] = 2 * node + 1 - first, waiting[top++] = 2 * node + first;
                continue;
            }
            double square = nearest_in(coefficients + 9 * order[node - leaves], x[p], xi, &height);
            if (square < least * (height > highest ? 1 + 1e-9 : 1 - 1e-9))
                least = square, highest = height, facets[p] = order[node - leaves], found[p][0] = xi[0], found[p][1] = xi[1];
        }
    }
}
