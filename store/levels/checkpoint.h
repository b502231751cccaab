/* The checkpoint: what data.mdb says of itself, and of the journal that goes with it. */
#ifndef STORE_LEVELS_CHECKPOINT_H
#define STORE_LEVELS_CHECKPOINT_H

#include "store/levels/lineage.h"
#include "store/lmdb/tables.h"

/* Of the data as of one commit. Expired keys count until they are removed. */
struct counts {
    uint64_t records; /* in D, of every type */
    uint64_t keys, expiring_keys;
    uint64_t members;     /* of the collections that exist */
    uint64_t orphans;     /* collections that do not, but still have members */
    uint64_t collections; /* the greatest number that one has been given */
};

struct commit {
    uint64_t sequence, history;
    struct counts counts;
};

struct checkpoint {
    struct commit commit; /* the tables hold all of this one, and of those before it */
    uint64_t flushing;    /* a sequence number: they hold nothing of later commits */
    struct lineage lineage;
    uint64_t journal; /* the id in its segments */
    bool needs_journal;
    bool needs_repair; /* R may not match D */
    unsigned set;      /* of tables */
};

enum {
    COUNTS_SIZE = 6 * 8,
    CHECKPOINT_SIZE_MAX = 1 + 4 * 8 + COUNTS_SIZE + 16 * LINEAGE_MAX + 8,
};

char *counts_encode(const struct counts *counts, char out[COUNTS_SIZE]);
struct counts counts_decode(const char in[COUNTS_SIZE]);

/* Counts one more record. */
void counts_add(struct counts *counts, const struct store_record *record);

/* For a database that has no past: sequence number 0 if it is empty, and otherwise 1. */
void checkpoint_init(struct checkpoint *checkpoint, struct counts counts);

/* Makes it a database of its own, which no journal or replica can carry on from where it was. */
void checkpoint_fork(struct checkpoint *checkpoint);

struct store_bytes checkpoint_encode(const struct checkpoint *checkpoint,
                                     char out[CHECKPOINT_SIZE_MAX]);
bool checkpoint_decode(struct store_bytes stored, struct checkpoint *checkpoint);

enum checkpoint_state {
    CHECKPOINT_SOUND,
    CHECKPOINT_NONE, /* as in format 1 */
    CHECKPOINT_DAMAGED,
};

/* Unless it is sound, gives what checkpoint_init() gives for an empty database. */
enum checkpoint_state checkpoint_read(struct tables *tables, struct checkpoint *checkpoint);

/* Writes the format's number too. */
void checkpoint_write(struct tables *tables, const struct checkpoint *checkpoint);

#endif
