/* A failing or slow disk: traps on the journal, on each step of an LMDB commit, and on reads of the
 * tables. */
#undef _FORTIFY_SOURCE /* which defines open() */
#include <lmdb.h>
#include <stdarg.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "tests/shims/trap.h"

enum {
    TABLES_MAX = 64,
    THREAD_NAME_SIZE = 16,
    PROBED_BITS = 24,
};

static struct trap *journal_open, *journal_write, *journal_sync;
static struct trap *page_write, *growth, *page_sync, *meta_write, *snapshot, *snapshot_taken;
static struct trap *drop, *punch, *compactor_begin;
static struct trap *flush_write; /* the page writes of that thread: a start's own get by */
static struct trap *_Atomic table_reads[TABLES_MAX]; /* by MDB_dbi */

/* A probe is a read of D's bottom level by any thread but the compactor and the collector. */
static struct trap *probe, *probe_on_writer, *first_probe_on_writer;
static struct trap *collector_read; /* of that level */
static _Atomic MDB_dbi dictionary;

__attribute__((constructor)) static void open_traps(void)
{
    journal_open = trap_open("journal_open");
    journal_write = trap_open("journal_write");
    journal_sync = trap_open("journal_sync");
    page_write = trap_open("page_write");
    flush_write = trap_open("flush_write");
    growth = trap_open("growth");
    page_sync = trap_open("page_sync");
    meta_write = trap_open("meta_write");
    drop = trap_open("drop");
    punch = trap_open("punch");
    compactor_begin = trap_open("compactor_begin");
    snapshot = trap_open("snapshot");
    snapshot_taken = trap_open("snapshot_taken");
    probe = trap_open("probe");
    probe_on_writer = trap_open("probe_on_writer");
    first_probe_on_writer = trap_open("first_probe_on_writer");
    collector_read = trap_open("collector_read");
}

static bool thread_is(const char *name)
{
    static _Thread_local char own[THREAD_NAME_SIZE];
    if (!own[0] || strcmp(own, "broomd") == 0) /* a new thread runs before it is named */
        prctl(PR_GET_NAME, own);
    return strcmp(own, name) == 0;
}

static bool is_data_file(int fd)
{
    char path[PATH_MAX];
    return strstr(shim_path(fd, path), ".mdb") != NULL;
}

static bool is_journal(int fd)
{
    char path[PATH_MAX];
    const char *name = strrchr(shim_path(fd, path), '/');
    return name && (strncmp(name, "/journal-", strlen("/journal-")) == 0 ||
                    strcmp(name, "/new-segment") == 0);
}

int open(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = shim_mode(flags, arguments);
    va_end(arguments);
    bool fails = strstr(path, "/journal-") && trap_springs(journal_open);
    return fails ? -1 : NEXT(open)(path, flags, mode);
}

static bool write_fails(int fd, off_t offset, size_t size)
{
    if (is_journal(fd))
        return trap_springs(journal_write);
    if (!is_data_file(fd))
        return false;
    /* LMDB ends a commit by writing its meta page through a second, synchronous descriptor. */
    if (fcntl(fd, F_GETFL) & O_DSYNC)
        return trap_springs(meta_write);
    struct stat status;
    bool grows = fstat(fd, &status) == 0 && offset + (off_t)size > status.st_size;
    return trap_springs(page_write) || (grows && trap_springs(growth)) ||
           (thread_is("compactor") && trap_springs(flush_write));
}

ssize_t pwrite(int fd, const void *data, size_t size, off_t offset)
{
    return write_fails(fd, offset, size) ? -1 : NEXT(pwrite)(fd, data, size, offset);
}

ssize_t writev(int fd, const struct iovec *parts, int count)
{
    size_t size = 0;
    for (int i = 0; i < count; i++)
        size += parts[i].iov_len;
    return write_fails(fd, lseek(fd, 0, SEEK_CUR), size) ? -1 : NEXT(writev)(fd, parts, count);
}

int fallocate(int fd, int mode, off_t offset, off_t size)
{
    return trap_springs(punch) ? -1 : NEXT(fallocate)(fd, mode, offset, size);
}

static bool sync_fails(int fd)
{
    return is_journal(fd) ? trap_springs(journal_sync)
                          : is_data_file(fd) && trap_springs(page_sync);
}

int fdatasync(int fd)
{
    return sync_fails(fd) ? -1 : NEXT(fdatasync)(fd);
}

int fsync(int fd)
{
    return sync_fails(fd) ? -1 : NEXT(fsync)(fd);
}

int mdb_txn_renew(MDB_txn *txn)
{
    int result = trap_springs(snapshot) ? errno : NEXT(mdb_txn_renew)(txn);
    (void)trap_springs(snapshot_taken);
    return result;
}

int mdb_txn_begin(MDB_env *env, MDB_txn *parent, unsigned flags, MDB_txn **txn)
{
    bool fails = !(flags & MDB_RDONLY) && thread_is("compactor") && trap_springs(compactor_begin);
    return fails ? errno : NEXT(mdb_txn_begin)(env, parent, flags, txn);
}

int mdb_drop(MDB_txn *txn, MDB_dbi dbi, int del)
{
    return trap_springs(drop) ? errno : NEXT(mdb_drop)(txn, dbi, del);
}

/* Each table gets a trap named "read_" and the table's name. */
int mdb_dbi_open(MDB_txn *txn, const char *name, unsigned flags, MDB_dbi *dbi)
{
    int result = NEXT(mdb_dbi_open)(txn, name, flags, dbi);
    if (result == 0 && name && *dbi < TABLES_MAX) {
        char trap_name[NAME_MAX];
        snprintf(trap_name, sizeof trap_name, "read_%s", name);
        table_reads[*dbi] = trap_open(trap_name);
        if (strcmp(name, "D") == 0)
            dictionary = *dbi;
    }
    return result;
}

/* Whether nobody has probed for this key before, as far as its FNV-1a hash can tell. */
static bool is_first_probe(const MDB_val *key)
{
    static atomic_bool probed[1 << PROBED_BITS];
    uint32_t hash = 2166136261U;
    for (size_t i = 0; key && i < key->mv_size; i++)
        hash = (hash ^ ((const unsigned char *)key->mv_data)[i]) * 16777619U;
    return !atomic_exchange(&probed[hash % (1 << PROBED_BITS)], true);
}

static bool probe_fails(const MDB_val *key)
{
    if (thread_is("compactor") || thread_is("gc"))
        return thread_is("gc") && trap_springs(collector_read);
    bool first = is_first_probe(key);
    return trap_springs(probe) ||
           (thread_is("writer") &&
            (trap_springs(probe_on_writer) || (first && trap_springs(first_probe_on_writer))));
}

static bool read_fails(MDB_dbi dbi, const MDB_val *key)
{
    return (dbi < TABLES_MAX && trap_springs(table_reads[dbi])) ||
           (dbi == dictionary && probe_fails(key));
}

int mdb_get(MDB_txn *txn, MDB_dbi dbi, MDB_val *key, MDB_val *data)
{
    return read_fails(dbi, key) ? errno : NEXT(mdb_get)(txn, dbi, key, data);
}

/* Only seeks are trapped: they touch new pages, as most steps do not. */
int mdb_cursor_get(MDB_cursor *cursor, MDB_val *key, MDB_val *data, MDB_cursor_op op)
{
    static __typeof__(mdb_cursor_get) *_Atomic next;
    if (!next)
        next = NEXT(mdb_cursor_get);
    if (op != MDB_NEXT &&
        read_fails(NEXT(mdb_cursor_dbi)(cursor), op == MDB_SET_RANGE ? key : NULL))
        return errno;
    return next(cursor, key, data, op);
}
