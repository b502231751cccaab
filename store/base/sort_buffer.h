/* The entries that a sorter holds in RAM, and the sorting of them. */
#ifndef STORE_BASE_SORT_BUFFER_H
#define STORE_BASE_SORT_BUFFER_H

#include "store/base/cursor.h"

/* Start from all zeros. Once it is sorted, the cursor gives every entry as a CELL_VALUE, and those
 * of one name in the order in which they were added. */
struct sort_buffer {
    struct cursor cursor;
    char *bytes; /* the entries, and then the space for sorting them */
    size_t capacity, size, count;
    struct ranked *order; /* of the entries' offsets */
    size_t position;      /* of the cursor's next cell */
};

/* Empties it, and gives it room for `capacity` bytes, or for one entry of `size` if that is more.
 * Returns false if memory ran out. */
bool sort_buffer_reserve(struct sort_buffer *buffer, size_t capacity, size_t size);
void sort_buffer_clear(struct sort_buffer *buffer);
void sort_buffer_free(struct sort_buffer *buffer);

/* Returns where to write the value, or NULL if there is no room. */
char *sort_buffer_add(struct sort_buffer *buffer, struct store_bytes name, size_t value_size);

/* Ends the adding, and puts the cursor on the first entry. */
void sort_buffer_sort(struct sort_buffer *buffer);

#endif
