/* Maximum-product matching by shortest augmenting paths (Duff and Koster, 2001), on integer logarithms. */
#include "linalg/order/order.h"

enum { FAR = INT32_MAX, SHORT_SEARCH = 256, LONGEST_PATH = 4 * SNLP_MOST_OCTAVES * SNLP_OCTAVE };

/* The searches may read each entry this often, counting some entries more so that a small matrix is matched in full. */
enum { THOROUGH = 24, BRIEF = 6, FREE_ENTRIES = 40000 };

typedef struct {
    int32_t row, cost;
} edge;

typedef struct {
    int64_t *start;
    edge *edges;
    int32_t *row_dual, *column_dual; /* cost - row_dual - column_dual is never negative, and zero where matched */
    int32_t *row_of, *column_of;
    int32_t *distance, *via, *touched, touched_count;
    int64_t *heap, heap_size; /* distance << 32 | row; stale items are skipped when they surface */
    int64_t budget;
} matching;

static void push(matching *m, int64_t item) {
    int64_t at = m->heap_size++;
    for (; at && m->heap[(at - 1) / 2] > item; at = (at - 1) / 2) m->heap[at] = m->heap[(at - 1) / 2];
    m->heap[at] = item;
}

static int64_t pop(matching *m) {
    const int64_t top = m->heap[0], item = m->heap[--m->heap_size];
    int64_t at = 0;
    for (int64_t child; (child = 2 * at + 1) < m->heap_size; at = child) {
        child += child + 1 < m->heap_size && m->heap[child + 1] < m->heap[child];
        if (m->heap[child] >= item) break;
        m->heap[at] = m->heap[child];
    }
    m->heap[at] = item;
    return top;
}

/* Lists the nonzero entries of both triangles by column. */
static void mirror(const snlp_matrix *a, matching *m) {
    int64_t *next = m->start + 1;
    for (int pass = 0; pass < 2; pass++) {
        for (int32_t j = 0; j < a->n; j++)
            for (int64_t e = a->start[j]; e < a->start[j + 1]; e++) {
                const int32_t i = a->index[e], level = snlp_entry_level(a, e);
                if (level == SNLP_LEVEL_OF_ZERO) continue;
                if (!pass) next[j + 1]++, next[i + 1] += i != j;
                if (pass) m->edges[next[j]++] = (edge){i, -level};
                if (pass && i != j) m->edges[next[i]++] = (edge){j, -level};
            }
        if (!pass) snlp_accumulate(next, a->n);
    }
}

static int32_t slack(const matching *m, edge e, int32_t column) {
    return e.cost - m->row_dual[e.row] - m->column_dual[column];
}

/* Dijkstra's search from a free column. Returns the nearest free row, or -1. */
static int32_t search(matching *m, int32_t column) {
    int32_t nearest = -1, shortest = FAR;
    int64_t allowed = snlp_max(m->budget, SHORT_SEARCH + m->start[column + 1] - m->start[column]);
    for (int32_t reached = 0; (allowed -= m->start[column + 1] - m->start[column]) >= 0;) {
        for (int64_t e = m->start[column]; e < m->start[column + 1]; e++) {
            const int32_t row = m->edges[e].row;
            const int64_t length = (int64_t)reached + slack(m, m->edges[e], column);
            if (length >= shortest || length >= m->distance[row] || length > LONGEST_PATH) continue;
            if (m->distance[row] == FAR) m->touched[m->touched_count++] = row;
            m->distance[row] = (int32_t)length, m->via[row] = column;
            if (m->column_of[row] < 0) nearest = row, shortest = (int32_t)length;
            else push(m, length << 32 | row);
        }
        m->budget -= m->start[column + 1] - m->start[column];
        int32_t row;
        do {
            if (!m->heap_size || m->heap[0] >> 32 >= shortest) return nearest;
            const int64_t item = pop(m);
            row = (int32_t)(item & INT32_MAX), reached = (int32_t)(item >> 32);
        } while (reached > m->distance[row]);
        column = m->column_of[row];
    }
    return -1;
}

static void augment(matching *m, int32_t column) {
    m->heap_size = m->touched_count = 0;
    int32_t row = search(m, column);
    const int32_t length = row < 0 ? 0 : m->distance[row];
    m->column_dual[column] += length;
    for (int32_t t = 0; t < m->touched_count; t++) {
        const int32_t i = m->touched[t], gain = length - m->distance[i];
        if (gain > 0) m->row_dual[i] -= gain, m->column_dual[m->column_of[i]] += gain;
        m->distance[i] = FAR;
    }
    while (row >= 0) {
        const int32_t j = m->via[row], displaced = m->row_of[j];
        m->row_of[j] = row, m->column_of[row] = j;
        row = displaced;
    }
}

/* Matches along entries that are already one: symmetrically, and first for the columns that have no diagonal. */
static void match_greedily(const snlp_matrix *a, matching *m) {
    for (int pass = 0; pass < 2; pass++)
        for (int32_t j = 0; j < a->n; j++) {
            const int32_t diagonal = snlp_diagonal_level(a, j);
            const bool strong = diagonal + 2 * m->row_dual[j] == 0;
            if (m->row_of[j] >= 0 || (!pass && diagonal != SNLP_LEVEL_OF_ZERO)) continue;
            if (strong) m->row_of[j] = m->column_of[j] = j;
            for (int64_t e = m->start[j]; e < m->start[j + 1] && m->row_of[j] < 0; e++) {
                const int32_t i = m->edges[e].row;
                if (m->row_of[i] >= 0 || slack(m, m->edges[e], j)) continue;
                m->row_of[j] = m->column_of[j] = i;
                m->row_of[i] = m->column_of[i] = j;
            }
        }
}

static snlp_status match_within(int64_t effort, bool *cut_short, const snlp_matrix *a, int32_t first, int octaves,
                                int32_t *scale, int32_t *match) {
    const int32_t n = a->n;
    snlp_scratch s = {0};
    matching m = {
        .start = SNLP_TAKE_ZEROS(&s, int64_t, (int64_t)n + 2),
        .edges = SNLP_TAKE(&s, edge, 2 * a->start[n]),
        .row_dual = SNLP_TAKE(&s, int32_t, n),
        .column_dual = SNLP_TAKE(&s, int32_t, n),
        .row_of = match,
        .column_of = SNLP_TAKE(&s, int32_t, n),
        .distance = SNLP_TAKE(&s, int32_t, n),
        .via = SNLP_TAKE(&s, int32_t, n),
        .touched = SNLP_TAKE(&s, int32_t, n),
        .heap = SNLP_TAKE(&s, int64_t, 2 * a->start[n]),
        .budget = effort * (a->start[n] + FREE_ENTRIES),
    };
    if (s.failed) return snlp_finish(&s, SNLP_OUT_OF_MEMORY);
    mirror(a, &m);
    for (int32_t j = 0; j < n; j++) {
        m.row_dual[j] = m.column_dual[j] = scale[j];
        m.row_of[j] = m.column_of[j] = -1;
        m.distance[j] = FAR;
    }
    match_greedily(a, &m);
    bool moderate = true;
    for (int32_t j = first; j < n; j++)
        if (m.row_of[j] < 0) augment(&m, j);
    if (cut_short) *cut_short = m.budget < 0;
    /* Along a chain the duals can grow without bound. */
    for (int32_t j = 0; j < n; j++) {
        const int64_t change = ((int64_t)m.row_dual[j] + m.column_dual[j]) / 2 - scale[j];
        moderate &= -octaves * SNLP_OCTAVE <= change && change <= octaves * SNLP_OCTAVE;
    }
    for (int32_t j = 0; j < n && moderate; j++) scale[j] = (m.row_dual[j] + m.column_dual[j]) >> 1;
    snlp_raise_scale(a, scale, m.via);
    return snlp_finish(&s, SNLP_OK);
}

snlp_status snlp_match(const snlp_matrix *a, int32_t first, int octaves, int32_t *scale, int32_t *match) {
    return match_within(THOROUGH, NULL, a, first, octaves, scale, match);
}

snlp_status snlp_match_briefly(const snlp_matrix *a, int octaves, int32_t *scale, int32_t *match, bool *cut_short) {
    return match_within(BRIEF, cut_short, a, 0, octaves, scale, match);
}
