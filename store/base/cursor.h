/* The one kind of cursor. Memtables, levels, sorted runs and merges of them all give cells in the
 * order of their names through it. A cursor belongs to one thread, and must not be moved. */
#ifndef STORE_BASE_CURSOR_H
#define STORE_BASE_CURSOR_H

#include "store/base/bytes.h"
#include "store/base/rank_sort.h"

/* A copy of a name. It has room for the least name that follows the longest. */
struct name {
    size_t size;
    char data[STORE_NAME_MAX + 1];
};

static inline struct store_bytes name_bytes(const struct name *name)
{
    return (struct store_bytes){name->data, name->size};
}

static inline void name_set(struct name *name, struct store_bytes bytes)
{
    if (bytes.size > 0)
        memmove(name->data, bytes.data, bytes.size);
    name->size = bytes.size;
}

/* Makes it the least name that follows `bytes`. */
static inline void name_set_after(struct name *name, struct store_bytes bytes)
{
    name_set(name, bytes);
    name->data[name->size++] = '\0';
}

/* No name is greater. */
struct store_bytes name_greatest(void);

enum cell_kind {
    /* Blocks hold these three, by their numbers. */
    CELL_VALUE,     /* in D, `tag` and `value` are a record's flags and body */
    CELL_TOMBSTONE, /* the name was deleted, whatever older cells say */
    CELL_LONG,      /* the value is the checksum of a long record, which lies apart */

    CELL_RECORD,  /* the value is a whole record, with its checksum */
    CELL_NONE,    /* a memtable has writes to this name, but none that the reader may see */
    CELL_DAMAGED, /* what lies from `name` up to and including `value` cannot be read */
};

/* What one memtable or level holds under one name. */
struct cell {
    struct store_bytes name, value;
    enum cell_kind kind;
    unsigned char tag;
};

struct cursor {
    void (*seek)(struct cursor *cursor, struct store_bytes name); /* NULL if it is read once */
    void (*next)(struct cursor *cursor);
    bool valid;       /* it stands on a cell */
    struct cell cell; /* the name lasts until the cursor moves, and the value as its source does */
};

/* Goes to the first cell whose name is not below this one, which may be empty. */
static inline bool cursor_seek(struct cursor *cursor, struct store_bytes name)
{
    cursor->seek(cursor, name);
    return cursor->valid;
}

/* Only while it is valid. */
static inline bool cursor_next(struct cursor *cursor)
{
    cursor->next(cursor);
    return cursor->valid;
}

enum {
    MERGE_SOURCES_MAX = 64
};

/* Gives each name once, with the cell of the newest source that has one.
 *
 * Damage comes before any cell in its range. Newer sources then go on as usual, but older ones skip
 * the range, because what they hold there may have been overwritten. */
struct merge_cursor {
    struct cursor cursor;

    /* These may be set before it starts. */
    bool
        keeps_ties; /* it gives every source's cells, and those of one name in the sources' order */
    size_t shared;  /* bytes that all names begin with, which need not be compared */

    size_t count;
    struct cursor *sources[MERGE_SOURCES_MAX]; /* newest first */
    size_t winner;                             /* the source of the cell */

    /* A tournament: node n has the winner of nodes 2n and 2n + 1. Source i is node count + i. */
    struct ranked tree[2 * MERGE_SOURCES_MAX];
};

void merge_cursor_init(struct merge_cursor *merge);

/* Adds a source that is older than those before it. */
static inline void merge_cursor_add(struct merge_cursor *merge, struct cursor *source)
{
    merge->sources[merge->count++] = source;
}

/* In place of a seek, if each source already stands where it should begin. */
void merge_cursor_start(struct merge_cursor *merge);

#endif
