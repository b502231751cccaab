#include "store/lmdb/readers.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <lmdb.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "store/lmdb/result.h"

enum {
    SLOT_SIZE = 64,
    HEADER_SLOTS = 8, /* more than the table's header takes */

    /* Bytes of lock.mdb that are locked. LMDB uses those of process ids too, which are lower. */
    IN_USE = 0,
    HONOURS_PINS = INT32_MAX,
};

/* The start of a slot, which LMDB's interface has no way to set. */
struct slot {
    size_t transaction;
    pid_t process;
    pthread_t thread;
};

/* A size of 0 means all that follows. */
static int set_lock(int fd, short type, off_t start, off_t size)
{
    struct flock lock = {.l_type = type, .l_whence = SEEK_SET, .l_start = start, .l_len = size};
    return fcntl(fd, F_SETLK, &lock) == 0 ? 0 : errno;
}

/* Finds one of the locks that other processes hold in a range. */
static bool find_lock(int fd, off_t start, off_t size, struct flock *lock)
{
    *lock =
        (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = size};
    return fcntl(fd, F_GETLK, lock) == 0 && lock->l_type != F_UNLCK;
}

static int data_fd(MDB_env *env)
{
    int fd = -1;
    mdb_env_get_fd(env, &fd);
    return fd;
}

/* Everything is pinned first, as any number of commits could come between a look and a lock. */
int readers_pin(MDB_env *env)
{
    int result = set_lock(data_fd(env), F_RDLCK, 0, 0);
    if (result != 0)
        return result == ENOLCK || result == ENOSYS ? 0 : result; /* no daemon can run there */
    MDB_envinfo info;
    mdb_env_info(env, &info);
    if (info.me_last_txnid > 0 && info.me_last_txnid <= INT64_MAX)
        set_lock(data_fd(env), F_UNLCK, 0, (off_t)info.me_last_txnid);
    return 0;
}

void readers_narrow_pin(MDB_env *env, uint64_t transaction)
{
    if (transaction < INT64_MAX)
        set_lock(data_fd(env), F_UNLCK, (off_t)transaction + 1, 0);
}

/* Of those that reach to `from` or beyond. */
static struct pin oldest_pin(MDB_env *env, uint64_t from)
{
    struct pin oldest = {UINT64_MAX, 0};
    struct flock lock;
    for (off_t size = 0;
         oldest.transaction > from && find_lock(data_fd(env), (off_t)from, size, &lock);
         size = lock.l_start - (off_t)from)
        oldest = (struct pin){(uint64_t)lock.l_start, lock.l_pid > 0 ? lock.l_pid : 0};
    return oldest;
}

bool readers_need_slots(const char *table_path)
{
    struct flock lock;
    int fd = open(table_path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    /* Twice, as a daemon that honours pins may be starting or stopping. An exclusive lock is not
     * yet a use: see directory_adopt(). */
    bool needed = find_lock(fd, IN_USE, 1, &lock) && !find_lock(fd, HONOURS_PINS, 1, &lock) &&
                  find_lock(fd, IN_USE, 1, &lock) && lock.l_type == F_RDLCK;
    close(fd);
    return needed;
}

/* btrfs needs free space for each store to a mapped page that it has written out, and without any
 * it raises SIGBUS. A file can opt out only while it is empty. The table holds nothing that lasts
 * if nobody has it in use, and LMDB takes over the lock that shows this. */
static void overwrite_in_place(int fd)
{
    struct statfs system;
    int flags = 0;
    if (fstatfs(fd, &system) != 0 || system.f_type != BTRFS_SUPER_MAGIC ||
        ioctl(fd, FS_IOC_GETFLAGS, &flags) != 0 || (flags & FS_NOCOW_FL) ||
        set_lock(fd, F_WRLCK, IN_USE, 1) != 0 || ftruncate(fd, 0) != 0)
        return;
    flags = (flags | FS_NOCOW_FL) & ~FS_COMPR_FL;
    (void)ioctl(fd, FS_IOC_SETFLAGS, &flags);
}

int reader_table_open(struct reader_table *table, const char *path, unsigned slots)
{
    struct stat status;
    table->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    table->open = table->fd >= 0;
    if (table->open)
        overwrite_in_place(table->fd);
    if (!table->open || fstat(table->fd, &status) != 0)
        return errno;
    table->size = (size_t)(HEADER_SLOTS + slots) * SLOT_SIZE;
    if (table->size < (size_t)status.st_size)
        table->size = (size_t)status.st_size;

    /* A full XFS refuses to allocate even what a file already has. */
    bool allocated = MIN(status.st_size, status.st_blocks * S_BLKSIZE) >= (off_t)table->size;
    int result = allocated ? 0 : posix_fallocate(table->fd, 0, (off_t)table->size);
    if (result != 0)
        return result;
    char *map = mmap(NULL, table->size, PROT_READ | PROT_WRITE, MAP_SHARED, table->fd, 0);
    if (map == MAP_FAILED)
        return errno;
    table->map = map;
    return set_lock(table->fd, F_RDLCK, HONOURS_PINS, 1);
}

/* The slot is known by what LMDB has just written in it, so another layout is found out. */
int reader_table_add_proxy(struct reader_table *table, MDB_env *env)
{
    int result = mdb_txn_begin(env, NULL, MDB_RDONLY, &table->proxy);
    if (result != MDB_SUCCESS)
        return result;
    for (size_t at = 0; at + SLOT_SIZE <= table->size && !table->proxy_reads; at += SLOT_SIZE) {
        struct slot *slot = (struct slot *)(table->map + at);
        if (slot->transaction == mdb_txn_id(table->proxy) && slot->process == getpid() &&
            pthread_equal(slot->thread, pthread_self()))
            table->proxy_reads = &slot->transaction;
    }
    mdb_txn_reset(table->proxy);
    return table->proxy_reads ? 0 : RESULT_STRANGE_SLOTS;
}

void reader_table_honour_pins(const struct reader_table *table, MDB_env *env)
{
    if (table->proxy_reads)
        *table->proxy_reads = oldest_pin(env, 0).transaction;
}

void reader_table_close(struct reader_table *table, MDB_env *env)
{
    if (table->proxy)
        mdb_txn_abort(table->proxy);
    if (env)
        mdb_env_close(env);
    if (table->map)
        munmap(table->map, table->size);
    if (table->open)
        close(table->fd);
    *table = (struct reader_table){0};
}

struct search {
    uint64_t from;
    pid_t ignored;
    struct pin oldest;
};

/* LMDB lists its readers only as text: a process, a thread in hexadecimal, and a transaction. */
static int note_reader(const char *line, void *context)
{
    struct search *search = context;
    char *rest, *end;
    long process = strtol(line, &rest, 10);
    (void)strtoull(rest, &rest, 16);
    uint64_t transaction = strtoull(rest, &end, 10);
    if (end != rest && transaction >= search->from && transaction < search->oldest.transaction &&
        process != search->ignored)
        search->oldest = (struct pin){transaction, (int)process};
    return 0;
}

struct pin readers_oldest(MDB_env *env)
{
    struct search search = {0, getpid(), oldest_pin(env, 0)};
    mdb_reader_check(env, NULL);
    mdb_reader_list(env, note_reader, &search);
    return search.oldest;
}

uint64_t readers_oldest_from(MDB_env *env, uint64_t from)
{
    struct search search = {from, 0, oldest_pin(env, from)};
    mdb_reader_list(env, note_reader, &search);
    return search.oldest.transaction;
}
