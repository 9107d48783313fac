/* What one rank receives, counted through MPI's profiling interface. ranks.py preloads it.
 * At the end it writes a line to the file $TRAFFIC.RANK: the bytes from single ranks, the bytes from operations
 * in which a rank gets something from all, and the collective calls.
 */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

static double from_some, from_all, calls;

static double bytes(double count, MPI_Datatype type) {
    int size = 0;
    if (count) PMPI_Type_size(type, &size);
    return count * size;
}

static int rank_in(MPI_Comm comm) { int rank; PMPI_Comm_rank(comm, &rank); return rank; }
static int size_of(MPI_Comm comm) { int size; PMPI_Comm_size(comm, &size); return size; }
static int sources(MPI_Comm comm) { int in, out, weighted; PMPI_Dist_graph_neighbors_count(comm, &in, &out, &weighted); return in; }

/* A persistent receive counts whenever it is started. */
static struct { MPI_Request request; double bytes; } kept[1 << 16];
#define KEPT(request) kept[(unsigned long)(request) % (1 << 16)]

#define WRAP(name, parameters, arguments, counting) \
    int MPI_##name parameters { counting; return PMPI_##name arguments; }
#define COLLECTIVE(name, parameters, arguments, counting) \
    WRAP(name, parameters, arguments, if (size_of(c) > 1) { calls++; counting; })
#define SUM(total, count, own) for (int i = 0, end = count; i < end; i++) total += i == own ? 0 : bytes(ns[i], t)
#define T MPI_Datatype t
#define C MPI_Comm c
#define Q MPI_Request *q
#define SENT(N) const void *s, N m, MPI_Datatype u, void *r
#define SENT_V(N, D) const void *s, const N *ms, const D *sd, MPI_Datatype u, void *r, const N *ns, const D *rd, T, C

#define WRAPPERS(_, N, D) \
    WRAP(Recv##_, (void *r, N n, T, int p, int g, C, MPI_Status *o), (r, n, t, p, g, c, o), from_some += bytes(n, t)) \
    WRAP(Irecv##_, (void *r, N n, T, int p, int g, C, Q), (r, n, t, p, g, c, q), from_some += bytes(n, t)) \
    WRAP(Mrecv##_, (void *r, N n, T, MPI_Message *m, MPI_Status *o), (r, n, t, m, o), from_some += bytes(n, t)) \
    int MPI_Recv_init##_(void *r, N n, T, int p, int g, C, Q) { \
        int status = PMPI_Recv_init##_(r, n, t, p, g, c, q); \
        KEPT(*q).request = *q, KEPT(*q).bytes = bytes(n, t); \
        return status; \
    } \
    COLLECTIVE(Bcast##_, (void *r, N n, T, int p, C), (r, n, t, p, c), from_all += (rank_in(c) != p) * bytes(n, t)) \
    COLLECTIVE(Allreduce##_, (const void *s, void *r, N n, T, MPI_Op o, C), (s, r, n, t, o, c), from_all += bytes(n, t)) \
    COLLECTIVE(Reduce##_, (const void *s, void *r, N n, T, MPI_Op o, int p, C), (s, r, n, t, o, p, c), from_all += bytes(n, t)) \
    COLLECTIVE(Allgather##_, (SENT(N), N n, T, C), (s, m, u, r, n, t, c), from_all += (size_of(c) - 1) * bytes(n, t)) \
    COLLECTIVE(Alltoall##_, (SENT(N), N n, T, C), (s, m, u, r, n, t, c), from_all += (size_of(c) - 1) * bytes(n, t)) \
    COLLECTIVE(Allgatherv##_, (SENT(N), const N *ns, const D *rd, T, C), (s, m, u, r, ns, rd, t, c), \
               SUM(from_all, size_of(c), rank_in(c))) \
    COLLECTIVE(Gatherv##_, (SENT(N), const N *ns, const D *rd, T, int p, C), (s, m, u, r, ns, rd, t, p, c), \
               SUM(from_all, (rank_in(c) == p) * size_of(c), p)) \
    COLLECTIVE(Scatterv##_, (const void *s, const N *ms, const D *sd, MPI_Datatype u, void *r, N n, T, int p, C), \
               (s, ms, sd, u, r, n, t, p, c), from_some += rank_in(c) == p ? 0 : bytes(n, t)) \
    COLLECTIVE(Alltoallv##_, (SENT_V(N, D)), (s, ms, sd, u, r, ns, rd, t, c), SUM(from_some, size_of(c), rank_in(c))) \
    WRAP(Neighbor_alltoallv##_, (SENT_V(N, D)), (s, ms, sd, u, r, ns, rd, t, c), SUM(from_some, sources(c), -1)) \
    WRAP(Ineighbor_alltoallv##_, (SENT_V(N, D), Q), (s, ms, sd, u, r, ns, rd, t, c, q), SUM(from_some, sources(c), -1))

WRAPPERS(, int, int)
#if MPI_VERSION >= 4
WRAPPERS(_c, MPI_Count, MPI_Aint)
#endif
COLLECTIVE(Barrier, (C), (c), )
COLLECTIVE(Ibarrier, (C, Q), (c, q), )
WRAP(Start, (Q), (q), from_some += KEPT(*q).request == *q ? KEPT(*q).bytes : 0)
WRAP(Startall, (int n, Q), (n, q), for (int i = 0; i < n; i++) from_some += KEPT(q[i]).request == q[i] ? KEPT(q[i]).bytes : 0)
WRAP(Request_free, (Q), (q), if (KEPT(*q).request == *q) KEPT(*q).bytes = 0)

int MPI_Finalize(void) {
    char name[4096];
    snprintf(name, sizeof name, "%s.%d", getenv("TRAFFIC"), rank_in(MPI_COMM_WORLD));
    FILE *file = fopen(name, "w");
    fprintf(file, "%.0f %.0f %.0f\n", from_some, from_all, calls);
    fclose(file);
    return PMPI_Finalize();
}
