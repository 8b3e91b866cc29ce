/* A small front, from assembly to its block, in the planned order and on the stack.
 *
 * The pivot's column stays in registers, and only the columns in its pattern are updated. Every loop count comes from
 * the analysis. Rows above the diagonal fill with numbers that mean nothing and are never read back.
 */
#include "linalg/kernels/control.h"

typedef struct {
    double *front;
    const uint32_t *mask;
    double *column; /* where the next entry of L goes */
    snlp_pivots *inverse;
    const snlp_rule *rule;
    int32_t first, negative, two_by_two, zero;
    uint32_t constraints; /* under control: the rows whose pivots must be negative */
    snlp_stance stance;
    double most; /* the largest multiplier */
} small_state;

KERNEL uint32_t find_constraints(const snlp_symbolic *s, const snlp_front *front, const int8_t *sign) {
    uint32_t found = 0;
    for (int32_t i = 0; i < front->pivots; i++) found |= (uint32_t)(sign[front->first + i] < 0) << i;
    for (int32_t i = 0; i < front->rest; i++)
        found |= (uint32_t)(sign[s->rows[front->rest_at + i]] < 0) << (front->pivots + i);
    return found;
}

KERNEL __attribute__((noinline)) double controlled_pivot(small_state s, const double *column, int32_t j) {
    snlp_sizes sizes = {0};
    for (uint32_t rows = s.mask[j]; rows; rows &= rows - 1)
        snlp_measure(&sizes, column[__builtin_ctz(rows)], s.constraints & rows & -rows ? -1 : 1);
    const double pivot = snlp_controlled_pivot(s.rule, s.stance, s.first + j, column[j], sizes);
    s.rule->control->change[s.first + j] = pivot - column[j];
    return pivot;
}

/* In both pivots, `lines` is the height of the front and `top` the first line that matters. */
INLINE bool small_single(small_state *s, int32_t j, const int lines, const int top) {
    const double *column = s->front + j * 8 * lines;
    double pivot = column[j], inverse = 1 / pivot;
    if (__builtin_expect(s->rule->control != NULL, 0)) {
        pivot = controlled_pivot(*s, column, j);
        inverse = pivot ? 1 / pivot : 0;
        s->zero += !pivot;
        if (!pivot) pivot = 1; /* a row that is left out passes the test below */
    }
    double most = s->most, *out = s->column;
    vec l[SNLP_SMALL / WIDTH];
    UNROLLED_FOR (int v = top * LINE; v < lines * LINE; v++) l[v] = load(column + v * WIDTH) * -inverse;
    for (uint32_t rows = s->mask[j]; rows; rows &= rows - 1) {
        const int i = __builtin_ctz(rows);
        const double entry = column[i];
        double *target = s->front + i * 8 * lines;
        UNROLLED_FOR (int v = top * LINE; v < lines * LINE; v++)
            store(target + v * WIDTH, multiply_add(l[v], splat(entry), load(target + v * WIDTH)));
        most = snlp_larger(most, fabs(*out++ = entry * inverse));
    }
    s->column = out;
    s->negative += pivot < 0;
    snlp_set_single(s->inverse, s->first + j, inverse);
    s->most = most;
    return snlp_single_is_sound(pivot, s->rule);
}

INLINE void small_two(small_state *s, int32_t j, snlp_two pivot, const int lines, const int top) {
    const double *first = s->front + j * 8 * lines, *second = first + 8 * lines;
    const snlp_two inverse = snlp_invert(pivot);
    const int count = __builtin_popcount(s->mask[j + 1]);
    double most = s->most, *out = s->column;
    vec l1[SNLP_SMALL / WIDTH], l2[SNLP_SMALL / WIDTH];
    UNROLLED_FOR (int v = top * LINE; v < lines * LINE; v++) {
        const vec x = load(first + v * WIDTH), y = load(second + v * WIDTH);
        l1[v] = x * -inverse.a - y * inverse.b, l2[v] = x * -inverse.b - y * inverse.c;
    }
    *out++ = 0;
    for (uint32_t rows = s->mask[j + 1]; rows; rows &= rows - 1, out++) {
        const int i = __builtin_ctz(rows);
        const double x = first[i], y = second[i];
        double *target = s->front + i * 8 * lines;
        UNROLLED_FOR (int v = top * LINE; v < lines * LINE; v++)
            store(target + v * WIDTH,
                  multiply_add(l2[v], splat(y), multiply_add(l1[v], splat(x), load(target + v * WIDTH))));
        const double a = x * inverse.a + y * inverse.b, b = x * inverse.b + y * inverse.c;
        out[0] = a, out[count] = b;
        most = snlp_larger(most, snlp_larger(fabs(a), fabs(b)));
    }
    s->column = out + count;
    s->negative += snlp_negative_count(pivot);
    s->two_by_two++;
    snlp_set_two(s->inverse, s->first + j, s->first + j + 1, inverse);
    s->most = most;
}

/* Eliminates the pivots that start in line `top`. Returns the next one, or -1 if one is zero. */
INLINE int32_t small_line(small_state *s, const snlp_front *front, int32_t j, const int lines, const int top) {
    if (top >= lines || j < 0) return j;
    while (j < front->pivots && j < 8 * top + 8) {
        if (front->paired >> j & 1) {
            const double *at = s->front + j * 8 * lines + j;
            const snlp_two pivot = {at[0], at[1], at[8 * lines + 1]};
            const bool allowed = !s->rule->control ||
                                 ((s->constraints >> j ^ s->constraints >> j >> 1) & 1 && snlp_determinant(pivot) < 0);
            if (allowed && snlp_two_is_sound(pivot, s->rule)) {
                small_two(s, j, pivot, lines, top);
                j += 2;
                continue;
            }
        }
        if (!small_single(s, j++, lines, top)) return -1;
    }
    return j;
}

INLINE bool small_front_of(const snlp_stored *l, const snlp_input *input, const snlp_rule *given, int32_t f,
                           snlp_tally *tally, const int lines) {
    const snlp_symbolic *s = l->symbolic;
    const snlp_front *front = &s->fronts[f];
    const int32_t pivots = front->pivots, rest = front->rest, height = 8 * lines;
    _Alignas(64) double dense[SNLP_SMALL * SNLP_SMALL + 8];
    /* The barrier keeps the compiler from calling memset, which is slow to start. */
    for (double *at = dense; at < dense + (pivots + rest) * height; at += height) {
        UNROLLED_FOR (int v = 0; v < lines * LINE; v++) store(at + v * WIDTH, (vec){0});
        __asm__("" : "+r"(at));
    }
    store(dense + (pivots + rest) * height, (vec){0});
    const double *values = input->values;
    const uint32_t *source = s->source, *target = s->target;
    for (int64_t e = s->entry_start[front->first], end = s->entry_start[front->first + pivots]; e < end; e++) {
        __builtin_prefetch(values + source[e + SNLP_SOURCES_AHEAD]);
        dense[target[e]] = values[source[e]];
    }
    for (int32_t j = 0; input->shift && j < pivots; j++) dense[j * height + j] += input->shift[front->first + j];
    for (int32_t c = front->child; c >= 0; c = s->fronts[c].sibling) {
        if (l->fronts[c].panel && l->fronts[c].panel->delayed) return false;
        add_small(dense, l->fronts[c].block, s->fronts[c].rest, s->relative + s->fronts[c].rest_at, lines);
    }

    snlp_pivots inverse = l->inverse;
    const snlp_rule rule = *given;
    small_state state = {
        .front = dense,
        .mask = s->column_mask + front->first,
        .column = l->columns + s->column_start[front->first],
        .inverse = &inverse,
        .rule = &rule,
        .first = front->first,
        .stance = tally->committed ? SNLP_COMMITTED : SNLP_PATIENT,
    };
    if (rule.control) state.constraints = find_constraints(s, front, rule.control->sign);
    int32_t j = small_line(&state, front, 0, lines, 0);
    j = small_line(&state, front, j, lines, 1);
    j = small_line(&state, front, j, lines, 2);
    if (small_line(&state, front, j, lines, 3) < 0 || state.most > snlp_larger(rule.limit, rule.planned)) return false;
    tally->multiplier = snlp_larger(tally->multiplier, state.most);
    tally->negative += state.negative;
    tally->two_by_two += state.two_by_two;
    tally->zero += state.zero;

    double *block = l->fronts[f].block;
    for (int32_t k = 0; k < rest; k++) {
        const double *column = dense + (pivots + k) * height + pivots;
        for (int32_t i = k & ~7; i < rest; i += 8, block += 8) {
            UNROLLED_FOR (int v = 0; v < LINE; v++) store(block + v * WIDTH, load(column + i + v * WIDTH));
            __asm__("" : "+r"(block));
        }
    }
    return true;
}

KERNEL bool small_front(const snlp_stored *l, const snlp_input *input, const snlp_rule *rule, int32_t f,
                        snlp_tally *tally) {
    switch ((snlp_front_order(&l->symbolic->fronts[f]) + 7) / 8) {
    case 1: return small_front_of(l, input, rule, f, tally, 1);
    case 2: return small_front_of(l, input, rule, f, tally, 2);
    case 3: return small_front_of(l, input, rule, f, tally, 3);
    default: return small_front_of(l, input, rule, f, tally, 4);
    }
}
