/* Names are sorted by rank, a few bytes at a time, so that the sort itself reads no entry. */
#include "store/base/sort_buffer.h"

#include <stdalign.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    HEAD_SIZE = 2 + 4, /* the sizes of the name and the value, which follow */
    OVERHEAD = HEAD_SIZE + 2 * sizeof(struct ranked),
    PADDING = alignof(struct ranked),
    RANKED_BYTES = 7,
    GOES_ON = RANKED_BYTES + 1,
    PREFETCH_DISTANCE = 16,
    CACHE_LINE = 64,
};

void sort_buffer_clear(struct sort_buffer *buffer)
{
    buffer->size = buffer->count = 0;
    buffer->cursor.valid = false;
}

void sort_buffer_free(struct sort_buffer *buffer)
{
    free(buffer->bytes);
    *buffer = (struct sort_buffer){0};
}

bool sort_buffer_reserve(struct sort_buffer *buffer, size_t capacity, size_t size)
{
    capacity = MAX(capacity, size + OVERHEAD);
    sort_buffer_clear(buffer);
    if (capacity == buffer->capacity)
        return true;
    sort_buffer_free(buffer);
    buffer->bytes = malloc(capacity + PADDING + CACHE_LINE);
    buffer->capacity = buffer->bytes ? capacity : 0;
    return buffer->bytes != NULL;
}

char *sort_buffer_add(struct sort_buffer *buffer, struct store_bytes name, size_t value_size)
{
    size_t end = buffer->size + HEAD_SIZE + name.size + value_size;
    if (end + (buffer->count + 1) * (OVERHEAD - HEAD_SIZE) > buffer->capacity)
        return NULL;
    char *out = buffer->bytes + buffer->size;
    buffer->size = end;
    buffer->count++;
    return bytes_copy(bytes_store(bytes_store(out, 2, name.size), 4, value_size), name);
}

static struct store_bytes name_at(const struct sort_buffer *buffer, size_t offset)
{
    return (struct store_bytes){buffer->bytes + offset + HEAD_SIZE,
                                bytes_load(buffer->bytes + offset, 2)};
}

static struct store_bytes value_at(const struct sort_buffer *buffer, size_t offset)
{
    struct store_bytes name = name_at(buffer, offset);
    return (struct store_bytes){name.data + name.size, bytes_load(buffer->bytes + offset + 2, 4)};
}

/* The last byte says how many of the others the name has, or that it goes on. So names of equal
 * rank are equal unless they go on. */
static uint64_t rank_of(struct store_bytes name, size_t from)
{
    return (bytes_rank(name, from) & ~UINT64_C(0xff)) | MIN(name.size - from, (size_t)GOES_ON);
}

/* Names often begin alike, as in "user:...", so ranks start after what they all share. Each level
 * takes at least RANKED_BYTES off the names. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void sort(const struct sort_buffer *buffer, struct ranked *items, size_t count)
{
    struct store_bytes shared = name_at(buffer, items[0].item);
    for (size_t i = 1; i < count && shared.size > 0; i++)
        shared.size = bytes_shared(shared, name_at(buffer, items[i].item));
    bool in_order = true;
    for (size_t i = 0; i < count; i++) {
        items[i].rank = rank_of(name_at(buffer, items[i].item), shared.size);
        in_order &= i == 0 || items[i - 1].rank <= items[i].rank;
    }
    if (!in_order)
        rank_sort(items, buffer->order + buffer->count, count);

    for (size_t start = 0, end = 1; end <= count; end++) {
        if (end < count && items[end].rank == items[start].rank)
            continue;
        if (end - start > 1 && (items[start].rank & 0xff) == GOES_ON)
            sort(buffer, items + start, end - start);
        start = end;
    }
}

static void next(struct cursor *cursor)
{
    struct sort_buffer *buffer = (struct sort_buffer *)cursor;
    cursor->valid = buffer->position < buffer->count;
    if (!cursor->valid)
        return;
    if (buffer->position + PREFETCH_DISTANCE < buffer->count) {
        const char *ahead =
            buffer->bytes + buffer->order[buffer->position + PREFETCH_DISTANCE].item;
        __builtin_prefetch(ahead);
        __builtin_prefetch(ahead + CACHE_LINE);
    }
    size_t offset = buffer->order[buffer->position++].item;
    cursor->cell = (struct cell){name_at(buffer, offset), value_at(buffer, offset), CELL_VALUE, 0};
}

void sort_buffer_sort(struct sort_buffer *buffer)
{
    if (buffer->count == 0)
        return;
    buffer->order = (struct ranked *)(buffer->bytes + roundup(buffer->size, (size_t)PADDING));
    for (size_t i = 0, offset = 0; i < buffer->count; i++) {
        buffer->order[i].item = (uint32_t)offset;
        offset += HEAD_SIZE + name_at(buffer, offset).size + value_at(buffer, offset).size;
    }
    sort(buffer, buffer->order, buffer->count);
    buffer->position = 0;
    buffer->cursor.next = next;
    next(&buffer->cursor);
}
