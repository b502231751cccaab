#include "protocol/buffer.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    CAPACITY_MIN = 256,
    DOUBLING_MAX = 1 << 20, /* a larger buffer is not doubled, to waste less */
};

size_t budget_ceiling(const struct budget *budget, size_t total)
{
    size_t limit = atomic_load_explicit(&budget->limit, memory_order_relaxed);
    return total <= BUDGET_SMALL ? limit : limit - limit / 8;
}

bool budget_charge(struct budget *budget, size_t size, size_t total)
{
    if (!budget)
        return true;

    size_t ceiling = budget_ceiling(budget, total);
    size_t used = atomic_load_explicit(&budget->used, memory_order_relaxed);
    do {
        if (size > ceiling || used > ceiling - size) {
            atomic_fetch_add(&budget->refusals, 1);
            return false;
        }
    } while (!atomic_compare_exchange_weak(&budget->used, &used, used + size));
    return true;
}

void budget_refund(struct budget *budget, size_t size)
{
    if (budget && size > 0)
        atomic_fetch_sub(&budget->used, size);
}

static bool enlarge(struct buffer *buffer, size_t capacity)
{
    size_t added = capacity - buffer->capacity;
    if (!budget_charge(buffer->budget, added, capacity))
        return false;

    char *data = realloc(buffer->data, capacity);
    if (!data) {
        budget_refund(buffer->budget, added);
        return false;
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

static size_t next_capacity(size_t capacity)
{
    if (capacity < CAPACITY_MIN)
        return CAPACITY_MIN;
    return capacity + (capacity < DOUBLING_MAX ? capacity : capacity / 8);
}

bool buffer_grow(struct buffer *buffer, size_t room)
{
    if (buffer->failed || room > PTRDIFF_MAX - buffer->size) {
        buffer->failed = true;
        return false;
    }

    size_t needed = buffer->size + room;
    if (needed <= buffer->capacity)
        return true;

    size_t generous = next_capacity(buffer->capacity);
    buffer->failed = !(generous > needed && enlarge(buffer, generous)) && !enlarge(buffer, needed);
    return !buffer->failed;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);

    if (size < 0 || !buffer_reserve(buffer, (size_t)size + 1)) {
        buffer->failed = true;
        return;
    }
    va_start(arguments, format);
    (void)vsnprintf(buffer->data + buffer->size, (size_t)size + 1, format, arguments);
    va_end(arguments);
    buffer->size += (size_t)size;
}

void buffer_trim(struct buffer *buffer)
{
    if (buffer->size == 0) {
        buffer_release(buffer);
        return;
    }
    if (buffer->capacity <= CAPACITY_MIN || buffer->size > buffer->capacity / 4)
        return;

    size_t capacity = 2 * buffer->size;
    char *data = realloc(buffer->data, capacity);
    if (data) {
        budget_refund(buffer->budget, buffer->capacity - capacity);
        buffer->data = data;
        buffer->capacity = capacity;
    }
}

void buffer_consume(struct buffer *buffer, size_t size)
{
    buffer->size -= size;
    if (size > 0 && buffer->size > 0)
        memmove(buffer->data, buffer->data + size, buffer->size);
    if (buffer->capacity > BUDGET_SMALL)
        buffer_trim(buffer);
}

void buffer_release(struct buffer *buffer)
{
    budget_refund(buffer->budget, buffer->capacity);
    free(buffer->data);
    *buffer = (struct buffer){.budget = buffer->budget};
}

void buffer_borrow(struct buffer *buffer, struct buffer *spare)
{
    if (buffer->data || !spare->data ||
        !budget_charge(buffer->budget, spare->capacity, spare->capacity))
        return;

    buffer->data = spare->data;
    buffer->capacity = spare->capacity;
    *spare = (struct buffer){0};
}

void buffer_give_back(struct buffer *buffer, struct buffer *spare)
{
    if (!spare->data && buffer->capacity <= BUDGET_SMALL) {
        *spare = (struct buffer){.data = buffer->data, .capacity = buffer->capacity};
        buffer->data = NULL;
    }
    buffer_release(buffer);
}
