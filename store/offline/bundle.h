/* Edits of one key's members that came one after another. They are sorted by key as one entry. */
#ifndef STORE_OFFLINE_BUNDLE_H
#define STORE_OFFLINE_BUNDLE_H

#include "store/offline/edit.h"

/* Start from all zeros, and free `data`. It holds the key, and then the edits. */
struct bundle {
    char *data;
    size_t key_size, size, capacity;
    unsigned database;
};

/* Whether it has edits and should be emptied before this one, of any kind, is dealt with. */
bool bundle_ends_before(const struct bundle *bundle, const struct edit *edit);

/* Returns false if memory ran out. */
bool bundle_add(struct bundle *bundle, const struct edit *edit);

/* Empties it into a record whose value holds the edits, and which lasts until the next is added. */
struct store_record bundle_take(struct bundle *bundle);

/* Splits the first edit off such a value, and leaves its key empty. Returns false at the end. */
bool bundle_next(struct store_bytes *edits, struct edit *edit);

#endif
