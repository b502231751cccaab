/* A growable run of bytes whose memory is charged to a shared budget. */
#ifndef PROTOCOL_BUFFER_H
#define PROTOCOL_BUFFER_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* Shared by all threads. Large buffers may take only part of the limit, so that a few greedy
 * clients cannot leave nothing for the rest. */
struct budget {
    atomic_size_t limit;
    atomic_size_t used;
    atomic_size_t refusals;
};

/* A holder of no more than this may use the whole limit. */
#define BUDGET_SMALL ((size_t)32 << 10)

/* The most that `used` may reach when a holder of `total` bytes asks for memory. */
size_t budget_ceiling(const struct budget *budget, size_t total);

/* Charges `size` more bytes for a holder that will then have `total`. A NULL budget has no
 * limit. */
bool budget_charge(struct budget *budget, size_t size, size_t total);
void budget_refund(struct budget *budget, size_t size);

/* Belongs to one thread at a time. All zeros is an empty buffer with no budget. */
struct buffer {
    char *data;
    size_t size;
    size_t capacity;
    struct budget *budget;
    bool failed; /* something did not fit: sticky, so that writers can check once, at the end */
};

bool buffer_grow(struct buffer *buffer, size_t room);

/* Makes room for `room` more bytes, or sets `failed`. May move `data`. */
static inline bool buffer_reserve(struct buffer *buffer, size_t room)
{
    return buffer->capacity - buffer->size >= room || buffer_grow(buffer, room);
}

static inline void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    if (size > 0 && buffer_reserve(buffer, size)) {
        memcpy(buffer->data + buffer->size, data, size);
        buffer->size += size;
    }
}

__attribute__((format(printf, 2, 3))) void buffer_printf(struct buffer *buffer, const char *format,
                                                         ...);

/* Goes back to an earlier size and clears `failed`. */
static inline void buffer_truncate(struct buffer *buffer, size_t size)
{
    buffer->size = size;
    buffer->failed = false;
}

/* Shrinks a buffer that is mostly empty. */
void buffer_trim(struct buffer *buffer);

/* Drops the first `size` bytes, and trims the buffer unless it is small. */
void buffer_consume(struct buffer *buffer, size_t size);

/* Frees the memory. The buffer stays usable. */
void buffer_release(struct buffer *buffer);

/* A spare is an empty buffer with no budget, whose memory many buffers use in turn instead of
 * allocating their own. Borrowing does nothing if `buffer` has memory or `spare` has none. Giving
 * back is buffer_release(), except that a small buffer's memory refills the spare. */
void buffer_borrow(struct buffer *buffer, struct buffer *spare);
void buffer_give_back(struct buffer *buffer, struct buffer *spare);

#endif
