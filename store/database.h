/* A data directory: its lock, its LMDB environment, its four tables and its seal. The daemon and
 * the offline tools all open it through here. */
#ifndef STORE_DATABASE_H
#define STORE_DATABASE_H

#include <limits.h>
#include <lmdb.h>

#include "store/record.h"
#include "store/status.h"

#define DATABASE_FORMAT 1

enum database_mode {
    DATABASE_READ,   /* beside a daemon, if there is one */
    DATABASE_WRITE,  /* alone */
    DATABASE_CREATE, /* alone, making the directory and the database if they are missing */
};

struct database_options {
    const char *directory;
    enum database_mode mode;
    uint64_t map_size; /* address space to reserve; the file can never be larger */
    unsigned readers;  /* read transactions that this process needs at once */
    bool nosync;
    bool readahead; /* for tools that read everything */
};

/* Constant once open, so any thread may read it. */
struct database {
    MDB_env *env;
    MDB_dbi dictionary, remote, expiry, meta;
    unsigned char secret[RECORD_SECRET_SIZE];
    size_t page_size;
    bool created;
    int lock; /* a descriptor, or -1 */
    char path[PATH_MAX];
};

/* Refuses a file that is empty, cut, foreign or of a newer format. From here on, a fault while
 * reading the file's pages ends the process with a message and status 1. */
bool database_open(struct database *database, const struct database_options *options,
                   struct store_error *error);
void database_close(struct database *database);

/* Renews a read transaction that has been reset. Returns an LMDB result. */
int database_renew(const struct database *database, MDB_txn *txn);

/* Makes the directory if it is missing, and takes the lock that every writing process holds.
 * Returns a descriptor to close, or -1. */
int database_lock(const char *directory, struct store_error *error);

/* A draft is a new, empty, unsynced database beside data.mdb, for the holder of the lock to fill.
 * With a NULL `secret` it gets a fresh one. Nobody sees it until it is published, which syncs it,
 * closes it and atomically makes it the directory's data.mdb. Publishing fails while another
 * process reads the old file. A draft that is not published must be discarded. */
bool database_draft_open(struct database *draft, const char *directory, uint64_t map_size,
                         const unsigned char *secret, struct store_error *error);
bool database_draft_publish(struct database *draft, struct store_error *error);
void database_draft_discard(struct database *draft);

/* The seal vouches for R. It holds a digest of each of SEAL_RANGES equal ranges of ids, which
 * exposes damage, and the number of the transaction that wrote it, which exposes a write by another
 * program. Every write transaction must write the seal. */
enum {
    SEAL_RANGE_BITS = 7,
    SEAL_RANGES = 1 << SEAL_RANGE_BITS,
};

struct seal {
    uint64_t digests[SEAL_RANGES];
};

static inline unsigned seal_range(broom_id id)
{
    return (unsigned)(id.high >> (64 - SEAL_RANGE_BITS));
}

/* Adds an id to the seal, or takes it out again. */
void seal_toggle(struct seal *seal, broom_id id);

/* These return LMDB results; a missing or malformed seal is MDB_CORRUPTED. `current` says whether
 * the seal was written by the last transaction that `txn` can see. */
int seal_read(const struct database *database, MDB_txn *txn, struct seal *seal, bool *current);
int seal_write(const struct database *database, MDB_txn *txn, const struct seal *seal);

static inline MDB_val database_val(const void *data, size_t size)
{
    return (MDB_val){.mv_size = size, .mv_data = (void *)data};
}

static inline struct store_bytes database_bytes(MDB_val val)
{
    return (struct store_bytes){val.mv_data, val.mv_size};
}

#endif
