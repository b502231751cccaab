#include "store/lmdb/damage.h"

#include <inttypes.h>
#include <limits.h>
#include <lmdb.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FREE_LIST 0 /* LMDB's own table of free pages */

/* Written before the handlers are installed, as a signal handler cannot format. */
static char unreadable[PATH_MAX + 256], elsewhere[PATH_MAX + 256], crashed[PATH_MAX + 256];
static uintptr_t map_start, map_end;

static void say(const char *text)
{
    ssize_t written = write(STDERR_FILENO, text, strlen(text));
    (void)written;
}

static void on_bus_error(int signal, siginfo_t *info, void *context)
{
    (void)signal;
    (void)context;
    uintptr_t address = (uintptr_t)info->si_addr;
    say(info->si_code > 0 && address >= map_start && address < map_end ? unreadable : elsewhere);
    _exit(EXIT_FAILURE);
}

/* The fault may as well be our own, so the signal then takes its course and leaves a core. */
static void on_crash(int signal)
{
    say(crashed);
    sigaction(signal, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    raise(signal);
}

void damage_on_assertion(MDB_env *env, const char *message)
{
    (void)env;
    fprintf(stderr, "broomd: %s\n%s", message, unreadable);
    _exit(EXIT_FAILURE);
}

/* A sanitizer's handler has more to tell than ours. */
static void explain_if_unhandled(int signal)
{
    struct sigaction action;
    if (sigaction(signal, NULL, &action) == 0 && action.sa_handler == SIG_DFL)
        sigaction(signal, &(struct sigaction){.sa_handler = on_crash}, NULL);
}

void damage_explain_crashes(const char *path)
{
    snprintf(unreadable, sizeof unreadable,
             "broomd: cannot read %s: it is cut short or damaged, or its disk is failing; %s\n",
             path, DAMAGE_REMEDY);
    snprintf(elsewhere, sizeof elsewhere,
             "broomd: a bus error outside %s: lock.mdb or the program's own file was cut, or its "
             "disk is full or failing; make room if need be, and start again\n",
             path);
    map_start = map_end = 0;
    snprintf(crashed, sizeof crashed,
             "broomd: crashed, perhaps on a damaged page of %s; if 'broomd check' fails too, %s\n",
             path, DAMAGE_REMEDY);
    sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO},
              NULL);
    explain_if_unhandled(SIGSEGV);
    explain_if_unhandled(SIGFPE);  /* a page size of zero */
    explain_if_unhandled(SIGABRT); /* a write to a damaged page can overrun the heap */
}

/* LMDB does not say where its map is. A line is: START-END MODE OFFSET DEVICE INODE PATH. */
void damage_locate_map(uint64_t inode)
{
    char *line = NULL, wanted[32];
    size_t capacity = 0;
    snprintf(wanted, sizeof wanted, " %" PRIu64 " ", inode);
    map_start = 0;
    map_end = UINTPTR_MAX;
    FILE *maps = fopen("/proc/self/maps", "re");
    while (maps && getline(&line, &capacity, maps) > 0) {
        char *rest;
        uintptr_t start = strtoull(line, &rest, 16), end = strtoull(rest + 1, &rest, 16);
        if (strncmp(rest, " r--s ", strlen(" r--s ")) == 0 && strstr(rest, wanted)) {
            map_start = start;
            map_end = end;
        }
    }
    free(line);
    if (maps)
        fclose(maps);
}

static size_t free_pages_from(MDB_txn *txn, size_t first)
{
    MDB_cursor *cursor;
    if (mdb_cursor_open(txn, FREE_LIST, &cursor) != MDB_SUCCESS)
        return 0;
    size_t found = 0;
    MDB_val key, list; /* a count, then that many page numbers */
    while (mdb_cursor_get(cursor, &key, &list, MDB_NEXT) == MDB_SUCCESS) {
        size_t count, page;
        memcpy(&count, list.mv_data, sizeof count);
        for (size_t i = 1; i <= count && i < list.mv_size / sizeof page; i++) {
            memcpy(&page, (const char *)list.mv_data + i * sizeof page, sizeof page);
            found += page >= first;
        }
    }
    mdb_cursor_close(cursor);
    return found;
}

/* A healthy file can end early too, but then all the missing pages are free ones. */
bool damage_is_cut(MDB_txn *txn)
{
    int fd;
    MDB_envinfo info;
    struct stat status;
    MDB_stat sizes;
    mdb_env_info(mdb_txn_env(txn), &info);
    mdb_env_stat(mdb_txn_env(txn), &sizes);
    mdb_env_get_fd(mdb_txn_env(txn), &fd);
    if (info.me_last_txnid != mdb_txn_id(txn) || fstat(fd, &status) != 0)
        return false; /* a daemon is writing to it, and made this check when it started */
    size_t present = (size_t)status.st_size / sizes.ms_psize, all = info.me_last_pgno + 1;
    return present < all && free_pages_from(txn, present) < all - present;
}
