#include "store/lmdb/holes.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "store/base/clock.h"
#include "store/lmdb/binding.h"

enum {
    FREE_LIST =
        0, /* LMDB's handle: a transaction's number -> a count, and the pages that it freed */
    META_PAGES = 2,
};

struct page_set {
    uint64_t *words;
    uint64_t end;
};

static uint64_t end_page(const struct database *database)
{
    MDB_envinfo info;
    mdb_env_info(database->env, &info);
    return info.me_last_pgno + 1;
}

/* The slot that stands for other processes' pins is brought up to date only by a writer. So in an
 * idle daemon it would outlast them. */
static void release_ended_pins(const struct database *database)
{
    MDB_txn *writer;
    if (mdb_txn_begin(database->env, NULL, 0, &writer) == MDB_SUCCESS) {
        reader_table_honour_pins(&database->readers, database->env);
        mdb_txn_abort(writer);
    }
}

uint64_t holes_watch_readers(struct holes *holes, const struct database *database)
{
    uint64_t last = database_last_transaction(database);
    if (readers_oldest_from(database->env, 0) < last)
        release_ended_pins(database);
    uint64_t oldest = MIN(readers_oldest_from(database->env, 0), last);
    if (oldest > holes->transaction) {
        holes->transaction = last;
        holes->end_page = end_page(database);
    }
    return oldest;
}

static size_t number_at(MDB_val value, size_t index)
{
    size_t number;
    memcpy(&number, (const char *)value.mv_data + index * sizeof number, sizeof number);
    return number;
}

/* As LMDB does, it spares what the last transaction freed, so both meta pages stay good. */
static int list_unneeded(const struct holes *holes, MDB_txn *txn, struct page_set *pages)
{
    MDB_env *env = mdb_txn_env(txn);
    uint64_t oldest = MIN(readers_oldest_from(env, 0), mdb_txn_id(txn));
    uint64_t oldest_recent = MIN(readers_oldest_from(env, holes->transaction + 1), mdb_txn_id(txn));
    MDB_cursor *cursor;
    MDB_val key, freed;
    int result = mdb_cursor_open(txn, FREE_LIST, &cursor);
    if (result != MDB_SUCCESS)
        return result;
    while ((result = mdb_cursor_get(cursor, &key, &freed, MDB_NEXT)) == MDB_SUCCESS &&
           key.mv_size == sizeof(size_t) && number_at(key, 0) < oldest_recent) {
        uint64_t first = number_at(key, 0) < oldest ? META_PAGES : holes->end_page;
        for (size_t i = 1; i < freed.mv_size / sizeof(size_t) && i <= number_at(freed, 0); i++) {
            size_t page = number_at(freed, i);
            if (page >= MAX(first, (uint64_t)META_PAGES) && page < pages->end)
                pages->words[page / 64] |= UINT64_C(1) << page % 64;
        }
    }
    mdb_cursor_close(cursor);
    return result == MDB_NOTFOUND ? MDB_SUCCESS : result;
}

/* The first page from this one on that is, or is not, in the set; or the end. */
static uint64_t find_page(const struct page_set *pages, uint64_t page, bool member)
{
    for (; page < pages->end; page = (page | 63) + 1) {
        uint64_t word = (member ? pages->words[page / 64] : ~pages->words[page / 64]) >> page % 64;
        if (word != 0)
            return MIN(page + (unsigned)__builtin_ctzll(word), pages->end);
    }
    return pages->end;
}

static int punch(struct holes *holes, const struct database *database, const struct page_set *pages,
                 int64_t deadline)
{
    uint64_t size = database->page_size, first = holes->next_page;
    int fd;
    int result = mdb_env_get_fd(database->env, &fd);
    while (result == 0 && (first = find_page(pages, first, true)) < pages->end) {
        off_t data = lseek(fd, (off_t)(first * size), SEEK_DATA);
        if (data < 0)
            break;
        uint64_t end = find_page(pages, first, false);
        if ((uint64_t)data < end * size && fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                                                     data, (off_t)(end * size) - data))
            result = errno;
        first = MAX(end, (uint64_t)data / size);
        if (result == 0 && clock_monotonic() >= deadline) {
            holes->next_page = first;
            return 0;
        }
    }
    holes->next_page = 0;
    return result;
}

/* Only a snapshot may read the free list, and only a writer keeps it from changing. */
int holes_punch(struct holes *holes, const struct database *database, int64_t deadline)
{
    MDB_txn *writer, *reader = NULL;
    int result = mdb_txn_begin(database->env, NULL, 0, &writer);
    if (result != MDB_SUCCESS)
        return result;
    reader_table_honour_pins(&database->readers, database->env);
    struct page_set pages = {.end = end_page(database)};
    pages.words = calloc(howmany(pages.end, 64), sizeof *pages.words);
    result = pages.words ? database_begin_read(database, &reader) : ENOMEM;
    if (result == MDB_SUCCESS)
        result = list_unneeded(holes, reader, &pages);
    if (result == MDB_SUCCESS)
        result = punch(holes, database, &pages, deadline);
    if (reader)
        mdb_txn_abort(reader);
    mdb_txn_abort(writer);
    free(pages.words);
    return result;
}
