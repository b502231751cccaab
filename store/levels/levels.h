/* Reading a table's levels.
 *
 * 1. A level is empty, or its blocks' ranges cover every name with no gap: each begins at the key
 *    of the one before, and the last has the greatest name as its key. So a lost block is noticed.
 * 2. Of the cells of one name, the one in the highest level is the newest.
 * 3. The bottom level holds no tombstone.
 * 4. The tree of long records holds just those whose newest cell is a CELL_LONG.
 * 5. Each block in an upper level of D has a Bloom filter under the same key. It is only a hint: if
 *    it is missing or damaged, the block is read.
 *
 * LMDB's errors are left in the tables. Damage to a block is no such error, but a CELL_DAMAGED. */
#ifndef STORE_LEVELS_LEVELS_H
#define STORE_LEVELS_LEVELS_H

#include "store/levels/block.h"
#include "store/lmdb/tables.h"

/* Finds the newest cell of a name. Returns false if there is none, or it is a tombstone. */
bool levels_get(struct tables *tables, enum table table, struct store_bytes name,
                struct cell *cell);

/* The first block that has to be read for a name. It lasts as the snapshot does. */
struct block_location {
    enum level level; /* LEVEL_COUNT if no level may hold the name */
    struct block_address address;
    struct store_bytes stored; /* empty if the block is lost */
};

/* The two halves of levels_get(). The first does not read the block. */
struct block_location levels_locate(struct tables *tables, enum table table,
                                    struct store_bytes name);
bool levels_get_from(struct tables *tables, enum table table, struct store_bytes name,
                     struct block_location at, struct cell *cell);

/* Turns a CELL_LONG into the CELL_RECORD that it stands for, unless that is lost. */
void levels_resolve(struct tables *tables, struct cell *cell);

/* Starts to read the block of D in which levels_get() will most likely find a name. */
void levels_prefetch(struct tables *tables, struct store_bytes name, struct prefetch *prefetch);

/* How D's blocks hold an encoded record: as a CELL_VALUE, or as a CELL_LONG. */
struct cell levels_cell_of(struct store_bytes name, struct store_bytes stored);

/* Reads further and further ahead of one who takes a tree's blocks in turn. Starts as zeros. */
struct read_ahead {
    size_t window, left;
};

/* Call it on coming to each next block. */
void read_ahead_advance(struct read_ahead *ahead, struct tables *tables, unsigned tree,
                        struct store_bytes key);

/* Goes through one level. */
struct level_cursor {
    struct cursor cursor;
    unsigned tree;
    uint64_t steps; /* cells that it has passed */
    struct table_cursor blocks;
    struct read_ahead ahead;
    struct block_reader reader;
    struct name start; /* of what is wanted from this block */
};

/* Goes through some levels of a table as one, through `merge.cursor`. */
struct levels_cursor {
    struct merge_cursor merge;
    struct level_cursor levels[LEVEL_COUNT];
};

/* Takes the levels from `first` up to `end`, which it leaves out, under `newer` if that is not
 * NULL. Close it before the transaction ends. */
void levels_cursor_open(struct levels_cursor *cursor, struct tables *tables, enum table table,
                        enum level first, enum level end, struct cursor *newer);
void levels_cursor_close(struct levels_cursor *cursor);

#endif
