/* Changes one level, name by name in ascending order. It takes a block out, and puts back its cells
 * with the changes among them. What is left over from one block begins the next, so pages stay
 * full. */
#ifndef STORE_LEVELS_LEVEL_WRITER_H
#define STORE_LEVELS_LEVEL_WRITER_H

#include "store/levels/levels.h"
#include "store/levels/stats.h"

/* The names above `low`, up to and including `high`. All zeros is empty. */
struct name_range {
    struct name low, high;
};

/* Errors are left in the tables. It is large, and must not be moved. */
struct level_writer {
    uint64_t taken, put;       /* blocks */
    struct name_range damaged; /* the block that stopped it, if one did */

    struct tables *tables;
    struct level_count *count;
    enum level level;
    unsigned tree;
    struct table_cursor blocks, blooms;
    struct read_ahead ahead;

    /* While it is rewriting: the names up to `high` are out of the tree, and in `old` or `new`. */
    bool rewriting;
    struct name high;
    enum block_result old_state;
    struct block_reader old;
    char old_bytes[BLOCK_SIZE_MAX];
    struct block_builder new;
};

/* It keeps `stats` up to date. */
void level_writer_open(struct level_writer *writer, struct tables *tables,
                       struct level_stats *stats, enum table table, enum level level);

/* Replaces whatever the level has under the cell's name. */
void level_writer_put(struct level_writer *writer, const struct cell *cell);

/* Takes out the cells from `first` to `last`. */
void level_writer_remove(struct level_writer *writer, struct store_bytes first,
                         struct store_bytes last);

/* Makes the level whole again. Call it before the transaction ends, after an error too. */
void level_writer_close(struct level_writer *writer);

/* The range of the block that should cover a name, as far as the tree's keys tell. */
void level_find_range(struct tables *tables, unsigned tree, struct store_bytes name,
                      struct name_range *range);

#endif
