/* A run: cells in the order of their names, in an unnamed file, written once and then read once. A
 * long run gives its disk back while it is read. Errors are sticky. */
#ifndef STORE_BASE_RUN_H
#define STORE_BASE_RUN_H

#include <sys/types.h>

#include "store/base/cursor.h"

/* A long value stays in the file, so that a merge holds only one at a time: its cell is a CELL_LONG
 * that has only its size. Any other cell is a CELL_VALUE. */
struct run {
    struct cursor cursor;
    struct name name; /* the last that was written or read */
    unsigned level;   /* how many merges its cells have been through */

    int *error; /* gets the first errno */
    int fd;
    off_t start, end; /* in the file, which belongs to the run that starts at 0 */
    off_t offset;     /* of the next chunk to read */
    off_t freed;
    off_t long_value; /* where that of the cell is */
    char *chunk;      /* being written or read */
    size_t at, size;
};

/* It follows `before` in that run's file, or if that is NULL begins a new one. `before` has cells,
 * gets no more, and is destroyed later. Returns NULL, with `*error` set, if it fails. */
struct run *run_create(const char *directory, const struct run *before, int *error);
void run_destroy(struct run *run);

/* The name must not be below the last. */
void run_write(struct run *run, struct store_bytes name, struct store_bytes value);

/* Writes out what it holds, and frees its buffer. More may be written afterwards. */
void run_flush(struct run *run);

/* After run_flush(): puts the cursor on the first cell. An error ends the cursor early. */
void run_rewind(struct run *run);

/* Copies the value of the cursor's cell. */
void run_read_value(struct run *run, char *out);

#endif
