/* The LMDB environment in data.mdb, which is not one of the numbered databases that SELECT chooses.
 * The daemon and the offline tools all open it through here, and then read and write it through
 * tables.h. */
#ifndef STORE_LMDB_DATABASE_H
#define STORE_LMDB_DATABASE_H

#include "store/base/encoding.h"
#include "store/lmdb/directory.h"
#include "store/lmdb/readers.h"

enum {
    DATABASE_FORMAT = 3,
    DATABASE_FORMAT_SIZE = 4,
};

enum table {
    TABLE_D,
    TABLE_R,
    TABLE_EXPIRY,
    TABLE_COUNT,
};

/* A table's levels, newest first. */
enum level {
    LEVEL_SPARE, /* empty, unless a damaged block keeps writes out of the top level */
    LEVEL_TOP,
    LEVEL_MIDDLE,
    LEVEL_BOTTOM,
    LEVEL_COUNT,
};

/* LMDB's named B-trees: one for each level of each table, one for the Bloom filters of each of D's
 * upper levels, and one for long records. A file has one set of these in use, and a replica builds
 * a full copy in the other. Formats 1 and 2 have only the bottom ones. */
enum {
    TREE_BLOOMS = TABLE_COUNT * LEVEL_COUNT,
    TREE_LONG = TREE_BLOOMS + LEVEL_BOTTOM,
    TREE_COUNT,
};

static inline unsigned tree_of(enum table table, enum level level)
{
    return (unsigned)table * LEVEL_COUNT + level;
}

struct database_options {
    const char *directory;
    bool readahead; /* for tools that read everything */
    bool writable;

    /* Only for a writer. */
    uint64_t max_size; /* that it should be able to grow to, if there is the address space */
    unsigned readers;  /* read transactions that this process needs at once */
};

/* Constant once open, so any thread may read it; but see tables_attach() for `trees`. */
struct database {
    struct MDB_env *env;
    unsigned meta, trees[2][TREE_COUNT]; /* LMDB's handles, or 0 */
    unsigned format;
    struct secret secret;
    size_t page_size;
    uint64_t map_size; /* the file can grow no larger */
    bool cramped;      /* there was less address space than was asked for */
    bool slotless;     /* it is read under a pin: see readers.h */
    bool splits_badly; /* see table_cursor_put() */
    struct reader_table readers;
    struct file_identity identity;
    char path[PATH_MAX];
};

/* A writer must hold directory_lock(). A reader writes nothing, and maps little more than the file:
 * if that outgrows the map, its next snapshot fails with STORE_EGROWN. Refuses a file that is
 * empty, cut, foreign or of a newer format. From here on, a fault while reading the file's pages
 * ends the process with a message and status 1. */
bool database_open(struct database *database, const struct database_options *options,
                   struct store_error *error);

/* Makes the file at `path`, with only `secret` in it, and does not sync. Returns a
 * result. */
int database_create(struct database *database, uint64_t max_size);

/* For tables.c. Takes a snapshot, in `*txn` if that is not NULL. Returns a result. */
int database_begin_read(const struct database *database, struct MDB_txn **txn);

/* Maps the file afresh, so that the pages read so far no longer count as this process's RAM. No
 * transaction may be open. Returns a result, and after an error the database can only be closed. */
int database_remap(const struct database *database);

int database_sync(const struct database *database);

/* May be called twice. */
void database_close(struct database *database);

/* Says why a file cannot be opened or read, and what to do. Returns false. */
bool database_explain(const struct database *database, int result, struct store_error *error);

/* The number of the last transaction that any process has committed. */
uint64_t database_last_transaction(const struct database *database);

uint64_t database_file_size(const struct database *database);

/* What the file takes of its disk, which leaves out its holes. */
uint64_t database_disk_size(const struct database *database);

/* Starts to read pages of the map, which would otherwise come in one at a time. */
void database_read_ahead(struct store_bytes bytes);

#endif
