/* Reads D in formats 1 and 2, where each record is an entry of LMDB's, under its name. */
#ifndef STORE_OFFLINE_LEGACY_CURSOR_H
#define STORE_OFFLINE_LEGACY_CURSOR_H

#include "store/lmdb/tables.h"

struct legacy_cursor {
    struct cursor cursor;
    struct table_cursor entries;
    uint64_t expected; /* entries in all */
    uint64_t steps;    /* entries that it has passed since its last seek */
};

/* Close `entries` before the snapshot ends. */
void legacy_cursor_open(struct legacy_cursor *legacy, struct tables *tables);

/* For a walk from the start: whether it is in step with LMDB's count of the entries. Damaged pages
 * can hide some, or repeat them without end. */
bool legacy_cursor_check_count(const struct legacy_cursor *legacy, bool ended,
                               struct store_error *error);

#endif
