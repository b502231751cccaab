#include "store/database.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/bytes.h"
#include "store/damage.h"
#include "store/directory.h"
#include "store/order.h"

enum {
    TABLES = 4,
    FORMAT_SIZE = 4,
    SPARE_READERS = 32, /* for other processes */
    RENEW_TRIES = 1000,
    EMPTY_MAP_SIZE = 1 << 20,
};

static MDB_val text_val(const char *text)
{
    return database_val(text, strlen(text));
}

static bool explain(const struct database *database, int result, struct store_error *error)
{
    if (result == MDB_INVALID || result == MDB_VERSION_MISMATCH || result == MDB_NOTFOUND ||
        result == MDB_INCOMPATIBLE)
        return store_fail(error, "%s is not a broomd database, or is cut short or damaged; %s",
                          database->path, "check data_dir, or " DAMAGE_REMEDY);
    if (store_status_of(result) == STORE_ECORRUPT)
        return store_fail(error, "%s is damaged (%s); %s", database->path, mdb_strerror(result),
                          DAMAGE_REMEDY);
    return store_fail(error, "cannot open %s: %s%s", database->path, mdb_strerror(result),
                      result == ENOMEM ? "; if address space is limited, lower max_db_size" : "");
}

static int open_environment(struct database *database, const char *path, uint64_t map_size,
                            unsigned readers, unsigned flags)
{
    int result = mdb_env_create(&database->env);
    if (result != MDB_SUCCESS)
        return result;
    mdb_env_set_maxdbs(database->env, TABLES);
    mdb_env_set_maxreaders(database->env, readers + SPARE_READERS);
    mdb_env_set_mapsize(database->env, map_size & -(uint64_t)getpagesize());
    result = mdb_env_open(database->env, path, flags | MDB_NOTLS, S_IRUSR | S_IWUSR);
    if (result != MDB_SUCCESS)
        return result;
    MDB_stat stat;
    mdb_env_stat(database->env, &stat);
    database->page_size = stat.ms_psize;
    return MDB_SUCCESS;
}

static int open_table(MDB_txn *txn, const char *name, unsigned flags, MDB_dbi *table)
{
    int result = mdb_dbi_open(txn, name, flags, table);
    return result ? result : mdb_set_compare(txn, *table, order_compare);
}

static int open_derived_tables(struct database *database, MDB_txn *txn, unsigned flags)
{
    int result = open_table(txn, "R", flags, &database->remote);
    return result ? result : open_table(txn, "expiry", flags, &database->expiry);
}

static int read_meta(const struct database *database, MDB_txn *txn, const char *name, void *out,
                     size_t size)
{
    MDB_val key = text_val(name), value;
    int result = mdb_get(txn, database->meta, &key, &value);
    if (result != MDB_SUCCESS)
        return result;
    if (value.mv_size != size)
        return MDB_CORRUPTED;
    memcpy(out, value.mv_data, size);
    return MDB_SUCCESS;
}

static int write_meta(const struct database *database, MDB_txn *txn, const char *name,
                      const void *data, size_t size)
{
    MDB_val key = text_val(name), value = database_val(data, size);
    return mdb_put(txn, database->meta, &key, &value, 0);
}

/* Commits if `result` is a success, and returns the outcome. */
static int finish(MDB_txn *txn, int result)
{
    if (result == MDB_SUCCESS)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return result;
}

static bool recognize(struct database *database, MDB_txn *txn, struct store_error *error)
{
    if (damage_is_cut(database, txn))
        return store_fail(error, "%s is cut short; %s", database->path, DAMAGE_REMEDY);

    char format[FORMAT_SIZE];
    int result = mdb_dbi_open(txn, "meta", 0, &database->meta);
    if (result == MDB_SUCCESS)
        result = read_meta(database, txn, "format", format, sizeof format);
    if (result != MDB_SUCCESS)
        return explain(database, result, error);
    uint64_t version = bytes_load(format, sizeof format);
    if (version != DATABASE_FORMAT)
        return store_fail(error,
                          "%s has format %" PRIu64 ", and this broomd reads format %d: "
                          "upgrade to a newer broomd",
                          database->path, version, DATABASE_FORMAT);

    result = read_meta(database, txn, "secret", database->secret, sizeof database->secret);
    if (result == MDB_SUCCESS)
        result = open_table(txn, "D", 0, &database->dictionary);
    return result == MDB_SUCCESS || explain(database, result, error);
}

/* A derived table that is missing comes back empty. That breaks the seal, which asks for repair. */
static bool open_tables(struct database *database, bool writable, struct store_error *error)
{
    MDB_txn *txn;
    int result = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &txn);
    if (result != MDB_SUCCESS)
        return explain(database, result, error);
    if (!recognize(database, txn, error)) {
        mdb_txn_abort(txn);
        return false;
    }
    int derived = open_derived_tables(database, txn, 0);
    result = finish(txn, derived == MDB_NOTFOUND ? MDB_SUCCESS : derived);
    if (result == MDB_SUCCESS && derived == MDB_NOTFOUND) {
        if (!writable)
            return store_fail(error, "%s lacks a table: run 'broomd check --repair'",
                              database->path);
        result = mdb_txn_begin(database->env, NULL, 0, &txn);
        if (result == MDB_SUCCESS)
            result = finish(txn, open_derived_tables(database, txn, MDB_CREATE));
    }
    return result == MDB_SUCCESS || explain(database, result, error);
}

/* LMDB would take a missing or empty file for a new database. Ours is only ever made by renaming a
 * whole one into place, so an empty file is always damage. */
static bool find_or_create(struct database *database, const struct database_options *options,
                           struct store_error *error)
{
    struct stat status;
    if (stat(database->path, &status) == 0)
        return status.st_size > 0 ||
               store_fail(error, "%s is empty; %s", database->path, DAMAGE_REMEDY);
    if (errno != ENOENT || options->mode != DATABASE_CREATE)
        return explain(database, errno, error);
    if (lstat(database->path, &status) == 0)
        return store_fail(error, "%s is a link to nothing: is its disk mounted?", database->path);

    struct database draft;
    if (!database_draft_open(&draft, options->directory, EMPTY_MAP_SIZE, NULL, error))
        return false;
    database->created = database_draft_publish(&draft, error);
    return database->created;
}

static bool open_database(struct database *database, const struct database_options *options,
                          struct store_error *error)
{
    bool writable = options->mode != DATABASE_READ;
    if (!directory_path(database->path, options->directory, DIRECTORY_DATA, error))
        return false;
    if (options->mode == DATABASE_WRITE && access(database->path, F_OK) != 0)
        return explain(database, errno, error);
    if (writable && (database->lock = database_lock(options->directory, error)) < 0)
        return false;
    if (!find_or_create(database, options, error))
        return false;

    damage_explain_crashes(database->path);
    unsigned flags = (writable ? 0U : MDB_RDONLY) | (options->nosync ? MDB_NOSYNC : 0U) |
                     (options->readahead ? 0U : MDB_NORDAHEAD);
    int result =
        open_environment(database, options->directory, options->map_size, options->readers, flags);
    if (result != MDB_SUCCESS)
        return explain(database, result, error);
    mdb_env_set_assert(database->env, damage_on_assertion);
    mdb_reader_check(database->env, NULL);
    return open_tables(database, writable, error);
}

bool database_open(struct database *database, const struct database_options *options,
                   struct store_error *error)
{
    *database = (struct database){.lock = -1};
    if (open_database(database, options, error))
        return true;
    database_close(database);
    return false;
}

void database_close(struct database *database)
{
    if (database->env)
        mdb_env_close(database->env);
    if (database->lock >= 0)
        close(database->lock);
    database->env = NULL;
    database->lock = -1;
    sodium_memzero(database->secret, sizeof database->secret);
}

/* LMDB notes a reader's version, and only then copies the roots from one of its two meta pages. A
 * reader that loses its processor in between gets the roots of two commits later, or a mixture. */
int database_renew(const struct database *database, MDB_txn *txn)
{
    for (unsigned tries = 0; tries < RENEW_TRIES; tries++) {
        int result = mdb_txn_renew(txn);
        if (result != MDB_SUCCESS)
            return result;
        atomic_thread_fence(memory_order_acquire);
        MDB_envinfo info;
        mdb_env_info(database->env, &info);
        if (info.me_last_txnid <= mdb_txn_id(txn) + 1)
            return MDB_SUCCESS;
        mdb_txn_reset(txn);
    }
    return MDB_CORRUPTED; /* no race goes on so long: the meta pages were overwritten */
}

static int create_tables(struct database *draft, MDB_txn *txn)
{
    char format[FORMAT_SIZE];
    bytes_store(format, sizeof format, DATABASE_FORMAT);
    int result = mdb_dbi_open(txn, "meta", MDB_CREATE, &draft->meta);
    if (result == MDB_SUCCESS)
        result = open_table(txn, "D", MDB_CREATE, &draft->dictionary);
    if (result == MDB_SUCCESS)
        result = open_derived_tables(draft, txn, MDB_CREATE);
    if (result == MDB_SUCCESS)
        result = write_meta(draft, txn, "format", format, sizeof format);
    if (result == MDB_SUCCESS)
        result = write_meta(draft, txn, "secret", draft->secret, sizeof draft->secret);
    return result ? result : seal_write(draft, txn, &(struct seal){{0}});
}

bool database_draft_open(struct database *draft, const char *directory, uint64_t map_size,
                         const unsigned char *secret, struct store_error *error)
{
    *draft = (struct database){.lock = -1, .created = true};
    if (!directory_path(draft->path, directory, DIRECTORY_DRAFT, error))
        return false;
    if (secret)
        memcpy(draft->secret, secret, sizeof draft->secret);
    else
        randombytes_buf(draft->secret, sizeof draft->secret);

    unlink(draft->path);
    MDB_txn *txn;
    int result =
        open_environment(draft, draft->path, map_size, 0, MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOSYNC);
    if (result == MDB_SUCCESS)
        result = mdb_txn_begin(draft->env, NULL, 0, &txn);
    if (result == MDB_SUCCESS)
        result = finish(txn, create_tables(draft, txn));
    if (result == MDB_SUCCESS)
        return true;
    database_draft_discard(draft);
    return explain(draft, result, error);
}

bool database_draft_publish(struct database *draft, struct store_error *error)
{
    int result = mdb_env_sync(draft->env, true);
    database_close(draft);
    if (result != MDB_SUCCESS)
        store_fail(error, "cannot sync %s: %s", draft->path, mdb_strerror(result));
    else if (directory_adopt(draft->path, error))
        return true;
    unlink(draft->path);
    return false;
}

void database_draft_discard(struct database *draft)
{
    database_close(draft);
    unlink(draft->path);
}
