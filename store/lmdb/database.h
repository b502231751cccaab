/* A data directory's lock and its LMDB environment. The daemon and the offline tools all open it
 * through here, and then read and write it through tables.h. */
#ifndef STORE_LMDB_DATABASE_H
#define STORE_LMDB_DATABASE_H

#include "store/base/encoding.h"
#include "store/lmdb/directory.h"
#include "store/lmdb/readers.h"

enum {
    DATABASE_FORMAT = 2,
    DATABASE_FORMAT_SIZE = 4,
};

/* A file has one set of these in use. A replica builds a full copy in the other. */
enum table {
    TABLE_D,
    TABLE_R,
    TABLE_EXPIRY,
    TABLE_COUNT,
};

struct database_options {
    const char *directory;
    bool readahead; /* for tools that read everything */
    bool writable;

    /* Only for a writer. */
    uint64_t max_size; /* that it should be able to grow to, if there is the address space */
    unsigned readers;  /* read transactions that this process needs at once */
};

/* Constant once open, so any thread may read it; but see tables_attach() for `tables`. */
struct database {
    struct MDB_env *env;
    unsigned meta, tables[2][TABLE_COUNT]; /* LMDB's handles */
    struct secret secret;
    size_t page_size;
    uint64_t map_size; /* the file can grow no larger */
    bool cramped;      /* there was less address space than was asked for */
    bool slotless;     /* it is read under a claim: see readers.h */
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

/* Makes the file at `path`, with nothing but `secret` in it and without a sync. Returns a result.
 */
int database_create(struct database *database, uint64_t max_size);

/* For tables.c. Takes a snapshot, in `*txn` if that is not NULL. Returns a result. */
int database_begin_read(const struct database *database, struct MDB_txn **txn);

int database_sync(const struct database *database);

/* May be called twice. */
void database_close(struct database *database);

/* Says why a file cannot be opened or read, and what to do. Returns false. */
bool database_explain(const struct database *database, int result, struct store_error *error);

/* The number of the last transaction that any process has committed. */
uint64_t database_last_transaction(const struct database *database);

uint64_t database_file_size(const struct database *database);

/* Starts to read pages of the map, which would otherwise come in one at a time. */
void database_read_ahead(struct store_bytes bytes);

#endif
