#include "store/lmdb/database.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/lmdb/binding.h"
#include "store/lmdb/damage.h"
#include "store/lmdb/map.h"
#include "store/lmdb/origin.h"
#include "store/lmdb/result.h"

enum {
    HANDLES = 1 + 2 * TREE_COUNT,
    SPARE_READERS = 32,         /* for the proxy, and for other programs */
    READ_AHEAD_MAX = 128 << 10, /* Linux may ignore the rest of a longer request */
    OPEN_TRIES = 10,
    RENEW_TRIES = 1000,
};

bool database_explain(const struct database *database, int result, struct store_error *error)
{
    if (result_status(result) == STORE_ECORRUPT)
        return store_fail(error, "%s is damaged (%s); %s", database->path, result_text(result),
                          DAMAGE_REMEDY);
    return result_explain(result, "read", database->path, error);
}

/* Before 0.9.30, LMDB's rule for when a split needs care was right only for pages of 4 KB. */
static bool splits_badly(size_t page_size)
{
    int major, minor, patch;
    mdb_version(&major, &minor, &patch);
    return page_size > 4096 && MDB_VERINT(major, minor, patch) < MDB_VERINT(0, 9, 30);
}

static int open_environment(struct database *database, const char *path, struct map_plan plan,
                            unsigned flags)
{
    int result = mdb_env_create(&database->env);
    if (result != MDB_SUCCESS)
        return result;
    mdb_env_set_maxdbs(database->env, HANDLES);
    mdb_env_set_maxreaders(database->env, 1); /* it takes the size that lock.mdb has */
    mdb_env_set_mapsize(database->env, plan.size);
    result = mdb_env_open(database->env, path, flags | MDB_NOTLS, S_IRUSR | S_IWUSR);
    if (result != MDB_SUCCESS)
        return result;

    MDB_stat stat;
    MDB_envinfo info;
    int fd;
    mdb_env_stat(database->env, &stat);
    mdb_env_info(database->env, &info);
    mdb_env_get_fd(database->env, &fd);
    database->page_size = stat.ms_psize;
    database->splits_badly = splits_badly(stat.ms_psize);
    database->map_size = info.me_mapsize;
    database->cramped = plan.cramped;
    database->identity = file_identity_of(fd);
    return MDB_SUCCESS;
}

static MDB_val val_of_text(const char *text)
{
    return val_of((struct store_bytes){text, strlen(text)});
}

static int read_meta(const struct database *database, MDB_txn *txn, const char *name, void *out,
                     size_t size)
{
    MDB_val key = val_of_text(name), value;
    int result = mdb_get(txn, database->meta, &key, &value);
    if (result != MDB_SUCCESS)
        return result;
    if (value.mv_size != size)
        return MDB_CORRUPTED;
    memcpy(out, value.mv_data, size);
    return MDB_SUCCESS;
}

static bool explain_meta(const struct database *database, int result, struct store_error *error)
{
    if (result != MDB_NOTFOUND && result != MDB_INCOMPATIBLE)
        return database_explain(database, result, error);
    return store_fail(error,
                      "%s is an LMDB file without broomd's tables: if it is another program's, "
                      "check data_dir; if not, " DAMAGE_REMEDY,
                      database->path);
}

static bool recognize(struct database *database, MDB_txn *txn, struct store_error *error)
{
    if (damage_is_cut(txn))
        return store_fail(error, "%s is cut short; %s", database->path, DAMAGE_REMEDY);

    char format[DATABASE_FORMAT_SIZE];
    int result = mdb_dbi_open(txn, "meta", 0, &database->meta);
    if (result == MDB_SUCCESS)
        result = read_meta(database, txn, "format", format, sizeof format);
    if (result != MDB_SUCCESS)
        return explain_meta(database, result, error);
    uint64_t version = bytes_load(format, sizeof format);
    if (version < 1 || version > DATABASE_FORMAT)
        return store_fail(error,
                          "%s has format %" PRIu64 ", and this broomd reads formats 1 to %d: "
                          "upgrade to a newer broomd",
                          database->path, version, DATABASE_FORMAT);

    database->format = (unsigned)version;
    result = read_meta(database, txn, "secret", database->secret.keys, SECRET_SIZE);
    secret_derive(&database->secret);
    return result == MDB_SUCCESS || explain_meta(database, result, error);
}

/* LMDB would take a missing or empty file for a new database. Ours is only ever made by renaming a
 * whole one into place, so an empty file is always damage. */
static bool find_file(const struct database *database, uint64_t *size, struct store_error *error)
{
    struct stat status;
    if (stat(database->path, &status) == 0) {
        *size = (uint64_t)status.st_size;
        return *size > 0 || store_fail(error, "%s is empty; %s", database->path, DAMAGE_REMEDY);
    }
    int cause = errno;
    if (cause == ENOENT && lstat(database->path, &status) == 0)
        return store_fail(error, "%s is a link to nothing: is its disk mounted?", database->path);
    return result_explain(cause, "open", database->path, error);
}

static bool explain_opening(const struct database *database, int result, uint64_t size,
                            struct store_error *error)
{
    if (result == MDB_INVALID || result == MDB_VERSION_MISMATCH)
        return origin_explain(database->path, error);
    if (result == ENOMEM && !map_fits(size))
        return store_fail(error,
                          "cannot open %s: its %" PRIu64 " MB do not fit in this process's "
                          "address space; raise 'ulimit -v', or use a machine with more",
                          database->path, size >> 20);
    if (result == ENOMEM)
        return store_fail(error,
                          "cannot open %s: out of memory; if there is plenty, the size in the "
                          "file's header is wrong",
                          database->path);
    if (result == EAGAIN && !database->slotless)
        return store_fail(error,
                          "cannot open %s: a program in another PID namespace has it open under "
                          "the same process id, %d; stop that one, or let both share a namespace",
                          database->path, getpid());
    return result_explain(result, "open", database->path, error);
}

/* Opens the environment, makes its snapshots safe, and takes one. */
static int enter(struct database *database, const struct database_options *options,
                 uint64_t file_size, MDB_txn **txn)
{
    unsigned flags = (options->writable ? 0U : MDB_RDONLY) |
                     (options->readahead ? 0U : MDB_NORDAHEAD) |
                     (database->slotless ? MDB_NOLOCK : 0U);
    struct map_plan plan = options->writable ? map_plan_for_writer(file_size, options->max_size)
                                             : map_plan_for_reader(file_size);
    int result = open_environment(database, options->directory, plan, flags);
    if (result != MDB_SUCCESS)
        return result;
    mdb_env_set_assert(database->env, damage_on_assertion);
    damage_locate_map(database->identity.inode);
    mdb_reader_check(database->env, NULL);
    result = options->writable ? reader_table_add_proxy(&database->readers, database->env)
                               : readers_pin(database->env);
    return result != MDB_SUCCESS ? result : database_begin_read(database, txn);
}

static bool open_database(struct database *database, const struct database_options *options,
                          int *result, struct store_error *error)
{
    char table[PATH_MAX];
    uint64_t size = 0;
    if (!directory_path(database->path, options->directory, DIRECTORY_DATA, error) ||
        !directory_path(table, options->directory, DIRECTORY_READERS, error) ||
        !find_file(database, &size, error))
        return false;

    damage_explain_crashes(database->path);
    if (options->writable)
        *result = reader_table_open(&database->readers, table, options->readers + SPARE_READERS);
    else
        database->slotless = !readers_need_slots(table);
    if (*result != MDB_SUCCESS)
        return result_explain(*result, "set up", table, error);

    MDB_txn *txn = NULL;
    if ((*result = enter(database, options, size, &txn)) != MDB_SUCCESS)
        return result_status(*result) == STORE_ECORRUPT
                   ? database_explain(database, *result, error)
                   : explain_opening(database, *result, size, error);
    bool recognized = recognize(database, txn, error);
    mdb_txn_commit(txn); /* which keeps the handle */
    return recognized;
}

bool database_open(struct database *database, const struct database_options *options,
                   struct store_error *error)
{
    for (unsigned tries = 1;; tries++) {
        int result = MDB_SUCCESS;
        *database = (struct database){0};
        if (open_database(database, options, &result, error))
            return true;
        database_close(database);
        if (result != MDB_MAP_RESIZED || tries == OPEN_TRIES)
            return false;
    }
}

/* LMDB notes a reader's version, and only then copies the roots from one of its two meta pages. A
 * reader that loses its processor in between gets the roots of two commits later, or a mixture. One
 * without a slot takes the version from the meta page too, so it cannot let even one commit by. */
int database_begin_read(const struct database *database, MDB_txn **txn)
{
    for (unsigned tries = 0; tries < RENEW_TRIES; tries++) {
        int result =
            *txn ? mdb_txn_renew(*txn) : mdb_txn_begin(database->env, NULL, MDB_RDONLY, txn);
        if (result != MDB_SUCCESS)
            return result;
        atomic_thread_fence(memory_order_acquire);
        if (database_last_transaction(database) <= mdb_txn_id(*txn) + !database->slotless)
            return MDB_SUCCESS;
        mdb_txn_abort(*txn);
        *txn = NULL;
    }
    return MDB_CORRUPTED; /* no race goes on so long: the meta pages are wrong */
}

int database_create(struct database *database, uint64_t max_size)
{
    MDB_txn *txn;
    database->format = DATABASE_FORMAT;
    int result = open_environment(database, database->path, map_plan_for_temporary(max_size),
                                  MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOSYNC);
    if (result == MDB_SUCCESS)
        result = mdb_txn_begin(database->env, NULL, 0, &txn);
    if (result != MDB_SUCCESS)
        return result;

    MDB_val key = val_of_text("secret"), secret = {SECRET_SIZE, database->secret.keys};
    result = mdb_dbi_open(txn, "meta", MDB_CREATE, &database->meta);
    if (result == MDB_SUCCESS)
        result = mdb_put(txn, database->meta, &key, &secret, 0);
    if (result == MDB_SUCCESS)
        return mdb_txn_commit(txn);
    mdb_txn_abort(txn);
    return result;
}

int database_remap(const struct database *database)
{
    return mdb_env_set_mapsize(database->env, database->map_size);
}

int database_sync(const struct database *database)
{
    return mdb_env_sync(database->env, true);
}

void database_close(struct database *database)
{
    reader_table_close(&database->readers, database->env);
    database->env = NULL;
    sodium_memzero(&database->secret, sizeof database->secret);
}

uint64_t database_last_transaction(const struct database *database)
{
    MDB_envinfo info;
    mdb_env_info(database->env, &info);
    return info.me_last_txnid;
}

static struct stat stat_file(const struct database *database)
{
    struct stat file = {0};
    int fd;
    if (mdb_env_get_fd(database->env, &fd) == MDB_SUCCESS)
        fstat(fd, &file);
    return file;
}

uint64_t database_file_size(const struct database *database)
{
    return (uint64_t)stat_file(database).st_size;
}

uint64_t database_disk_size(const struct database *database)
{
    return (uint64_t)stat_file(database).st_blocks * S_BLKSIZE;
}

void database_read_ahead(struct store_bytes bytes)
{
    size_t skew = (uintptr_t)bytes.data % (size_t)getpagesize(), size = bytes.size + skew;
    for (size_t at = 0; at < size; at += READ_AHEAD_MAX)
        madvise((char *)bytes.data - skew + at, MIN(size - at, READ_AHEAD_MAX), MADV_WILLNEED);
}
