/* A run: an unnamed file of entries in key order, written once and then read once. Functions that
 * fail set errno. */
#ifndef STORE_BASE_RUN_H
#define STORE_BASE_RUN_H

#include <stdio.h>

#include "store/record.h"

struct sorter_entry {
    struct store_bytes key, value;
};

struct run_header {
    uint32_t key_size, value_size;
};

struct run {
    FILE *file;
    unsigned level; /* how many merges its entries have been through */

    /* The next entry. Its value stays in the file, so that a merge holds only one at a time. */
    bool ended;
    struct run_header header;
    char key[STORE_NAME_MAX];
};

/* Where a merge puts its current entry. Start from all zeros, and free `data`. */
struct run_space {
    char *data;
    size_t capacity;
};

bool run_create(struct run *run, const char *directory);
void run_destroy(struct run *run);

bool run_write(struct run *run, struct sorter_entry entry);

/* Ends the writing and starts the reading. */
bool run_rewind(struct run *run);

/* Takes the least key from `runs`, which are oldest first, with its newest value, or if
 * `stable` with each of its values in turn. The key's `data` is NULL when all have ended. */
bool run_merge_next(struct run *runs, size_t count, bool stable, struct run_space *space,
                    struct sorter_entry *entry);

#endif
