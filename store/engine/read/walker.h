/* A command's way through one table of its view, in order, within what its I/O mode allows. */
#ifndef STORE_ENGINE_READ_WALKER_H
#define STORE_ENGINE_READ_WALKER_H

#include "store/engine/txn.h"

/* A walk that passes this many deleted names in a row has them dropped. */
#define WALKER_DEAD_STEPS_MAX 1024

/* It must not be moved. */
struct walker {
    struct store_txn *txn;
    struct store_bytes stem; /* it ends at the first key that does not begin with this */
    bool keys_only;          /* it is among the keys of one keyspace */
    bool collects;           /* garbage, so it skips damaged blocks and asks for no flush */
    int64_t started;
    uint64_t steps;
    size_t work; /* about a nanosecond's worth each, had nothing to be read from the disk */
    struct view_cursor cursor;
};

/* Close it even if this fails the command. */
void walker_open(struct walker *walker, struct store_txn *txn, enum table table);
void walker_close(struct walker *walker);

/* Sets the stem, which is built in `scratch`, to that of a collection's members or, for NULL, of
 * the selected database's keys, that begin with `prefix`. Returns how many of its bytes are there
 * only to say which collection or keyspace that is. */
size_t walker_confine(struct walker *walker, const struct store_record *header,
                      struct store_bytes prefix, char scratch[STORE_NAME_MAX]);

void walker_seek(struct walker *walker, struct store_bytes key);

/* Moves `cursor` to the next key that is present. Returns false at the end, or if the command
 * fails. */
bool walker_next(struct walker *walker);

/* Reads the record that it stands on in D. Returns false on damage, or if the command fails. */
bool walker_decode(struct walker *walker, bool value, struct store_record *record);

#endif
