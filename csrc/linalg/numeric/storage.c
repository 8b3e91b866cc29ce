#include "linalg/numeric/storage.h"

double *snlp_reserve(snlp_buffer *buffer, int64_t count) {
    if (buffer->data && count <= buffer->size) return buffer->data;
    count = snlp_max(count, buffer->size + buffer->size / 4);
    snlp_buffer_release(buffer);
    if (!(buffer->raw = SNLP_ZEROS(double, count + 8 + 2 * SNLP_MARGIN))) return NULL;
    buffer->size = count;
    return buffer->data = snlp_align(buffer->raw) + SNLP_MARGIN;
}

double *snlp_enlarge(snlp_buffer *buffer, int64_t count) {
    if (buffer->data && count <= buffer->size) return buffer->data;
    snlp_buffer larger = {0};
    if (!snlp_reserve(&larger, count)) return NULL;
    snlp_buffer_release(buffer);
    *buffer = larger;
    return buffer->data;
}

void snlp_buffer_release(snlp_buffer *buffer) {
    snlp_release(buffer->raw);
    *buffer = (snlp_buffer){0};
}

/* The line before a block of the pool. */
typedef struct header {
    struct header *next; /* in the order of addresses */
    int64_t size;        /* with this line */
} header;

struct snlp_chunk {
    snlp_buffer buffer;
    snlp_chunk *next;
    header *blocks;
    int64_t reached; /* how much of it blocks have ever covered */
};

static int64_t chain_size(const snlp_chunk *chunk) {
    int64_t size = 0;
    for (; chunk; chunk = chunk->next) size += chunk->buffer.size;
    return size;
}

static void release_chain(snlp_chunk *chunk) {
    for (snlp_chunk *next; chunk; chunk = next) {
        next = chunk->next;
        snlp_buffer_release(&chunk->buffer);
        snlp_release(chunk);
    }
}

double *snlp_arena_take(snlp_arena *arena, int64_t count) {
    count = snlp_up8(count);
    if (!arena->current || arena->used + count > arena->current->buffer.size) {
        snlp_chunk **next = arena->current ? &arena->current->next : &arena->first;
        if (!*next && !(*next = SNLP_ZEROS(snlp_chunk, 1))) return NULL;
        /* The first chunk holds what was predicted and a few delays. Later ones grow geometrically. */
        const int64_t usual =
            arena->current ? snlp_arena_size(arena) / 4 + 1024 : arena->expected + arena->expected / 16;
        if ((*next)->buffer.size < count && !snlp_reserve(&(*next)->buffer, snlp_max(count, usual))) return NULL;
        arena->current = *next, arena->used = 0;
    }
    arena->used += count;
    return arena->current->buffer.data + arena->used - count;
}

void snlp_arena_rewind(snlp_arena *arena) { arena->current = NULL; }
int64_t snlp_arena_size(const snlp_arena *arena) { return chain_size(arena->first); }
void snlp_arena_release(snlp_arena *arena) { release_chain(arena->first); }

static header *first_fit(snlp_chunk *chunk, int64_t size) {
    double *at = chunk->buffer.data;
    header **link = &chunk->blocks;
    for (; *link && (double *)*link - at < size; link = &(*link)->next) at = (double *)*link + (*link)->size;
    if (!at || at - chunk->buffer.data + size > chunk->buffer.size) return NULL;
    chunk->reached = snlp_max(chunk->reached, at - chunk->buffer.data + size);
    *(header *)at = (header){*link, size};
    return *link = (header *)at;
}

double *snlp_pool_take(snlp_pool *pool, int64_t count) {
    const int64_t size = 8 + snlp_up8(count);
    header *block = NULL;
    pthread_mutex_lock(&pool->mutex);
    for (snlp_chunk **chunk = &pool->chunks; !block; chunk = &(*chunk)->next) {
        if (!*chunk && !(*chunk = SNLP_ZEROS(snlp_chunk, 1))) break;
        if (!(*chunk)->buffer.data && !snlp_reserve(&(*chunk)->buffer, snlp_max(size, pool->expected))) break;
        block = first_fit(*chunk, size);
    }
    pthread_mutex_unlock(&pool->mutex);
    return block ? (double *)block + 8 : NULL;
}

void snlp_pool_give(snlp_pool *pool, const double *block) {
    pthread_mutex_lock(&pool->mutex);
    for (snlp_chunk *chunk = pool->chunks; chunk; chunk = chunk->next) {
        header **link = &chunk->blocks;
        while (*link && (double *)*link + 8 != block) link = &(*link)->next;
        if (*link) *link = (*link)->next;
    }
    pthread_mutex_unlock(&pool->mutex);
}

void snlp_pool_rewind(snlp_pool *pool) {
    for (snlp_chunk *chunk = pool->chunks; chunk; chunk = chunk->next) chunk->blocks = NULL;
}

int64_t snlp_pool_size(const snlp_pool *pool) {
    int64_t size = 0;
    for (const snlp_chunk *chunk = pool->chunks; chunk; chunk = chunk->next) size += chunk->reached;
    return size;
}

void snlp_pool_release(snlp_pool *pool) { release_chain(pool->chunks); }
