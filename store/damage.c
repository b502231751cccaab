#include "store/damage.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FREE_LIST 0 /* LMDB's own table of free pages */

/* Written before the handlers are installed, as a signal handler cannot format. */
static char last_words[PATH_MAX + 256];

static void die(void)
{
    ssize_t written = write(STDERR_FILENO, last_words, strlen(last_words));
    (void)written;
    _exit(EXIT_FAILURE);
}

static void on_bus_error(int signal)
{
    (void)signal;
    die();
}

static void on_assertion(MDB_env *env, const char *message)
{
    (void)env;
    fprintf(stderr, "broomd: %s\n", message);
    die();
}

void damage_explain_crashes(const struct database *database)
{
    snprintf(last_words, sizeof last_words,
             "broomd: cannot read %s: it is cut short or damaged, or its disk is failing; "
             "%s\n",
             database->path, DAMAGE_REMEDY);
    sigaction(SIGBUS, &(struct sigaction){.sa_handler = on_bus_error}, NULL);
    mdb_env_set_assert(database->env, on_assertion);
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
bool damage_is_cut(const struct database *database, MDB_txn *txn)
{
    MDB_envinfo info;
    struct stat status;
    mdb_env_info(database->env, &info);
    if (info.me_last_txnid != mdb_txn_id(txn) || stat(database->path, &status) != 0)
        return false; /* a daemon is writing to it, and made this check when it started */
    size_t present = (size_t)status.st_size / database->page_size, all = info.me_last_pgno + 1;
    return present < all && free_pages_from(txn, present) < all - present;
}
