/* What one group of writes does to each id that it touches. All zeros is an empty set. */
#ifndef STORE_CHANGES_H
#define STORE_CHANGES_H

#include "store/record.h"

struct change {
    broom_id id;
    bool before, after; /* whether D has a record */
    bool written;       /* by a client, and not only by expiry */
    bool in_filter;     /* under the guard's lock */
};

struct changes {
    struct change *items;
    size_t count;
    size_t capacity;
    uint32_t *index; /* 2 * capacity places, each 0 or an item's number plus 1 */
    bool cleared;    /* every key was removed first, so `before` is false throughout */
};

/* These two work until the set is sorted. */
struct change *changes_find(const struct changes *changes, broom_id id);

/* Finds the id, or adds it with `before`. NULL if memory ran out. */
struct change *changes_add(struct changes *changes, broom_id id, bool before);

void changes_sort(struct changes *changes);

/* In a sorted set, the number of the first item that is not below `id`. */
size_t changes_seek(const struct changes *changes, broom_id id);

/* Empties the set and frees its memory. */
void changes_reset(struct changes *changes);

#endif
