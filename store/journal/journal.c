#include "store/journal/journal.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/base/thread.h"
#include "store/journal/tail.h"
#include "store/lmdb/result.h"

/* The locks are taken in the order in which they stand. */
struct journal {
    const char *directory;
    atomic_bool broken;

    pthread_mutex_t sync_lock; /* held to sync the tail, or to replace it */

    pthread_mutex_t tail_lock; /* held to write to it */
    struct tail tail;
    bool full; /* it takes no more commits */
    char staging[TAIL_STAGING_SIZE];

    pthread_mutex_t retire_lock; /* held to remove segments */

    pthread_mutex_t lock; /* never held over a system call */
    pthread_cond_t appended;
    struct journal_state state; /* it changes under tail_lock too; `bytes` is not kept */
    struct segments segments;
    uint64_t checkpointed, keep_after, keep_limit;
};

/* The segment with the last commit needs its last mark even if an empty one follows, since a crash
 * may have come between the two. The replay has found its end, unless all of it is flushed. */
static void reopen_tail(struct journal *journal)
{
    const struct segments *segments = &journal->segments;
    uint64_t last = journal->state.last.sequence;
    size_t index =
        last > journal->checkpointed ? segments_find(segments, last) : segments->count - 1;
    if (index < segments->count)
        tail_reopen(&journal->tail, journal->directory, &segments->items[index]);
}

struct journal *journal_create(struct replay *replay, uint64_t id)
{
    struct journal *journal = calloc(1, sizeof *journal);
    if (!journal)
        return NULL;
    journal->directory = replay->directory;
    journal->tail.fd = -1;
    journal->full = true;
    journal->checkpointed = replay->checkpoint->commit.sequence;
    journal->state =
        (struct journal_state){id, replay->commit, replay->commit.sequence, 0, replay->lineage};
    journal->segments = replay->segments;
    replay->segments = (struct segments){0};
    for (size_t i = 0; i < journal->segments.count; i++)
        journal->keep_limit += journal->segments.items[i].size;
    reopen_tail(journal);
    pthread_mutex_init(&journal->sync_lock, NULL);
    pthread_mutex_init(&journal->tail_lock, NULL);
    pthread_mutex_init(&journal->retire_lock, NULL);
    pthread_mutex_init(&journal->lock, NULL);
    pthread_cond_init(&journal->appended, NULL);
    return journal;
}

void journal_destroy(struct journal *journal)
{
    if (!journal)
        return;
    tail_close(&journal->tail);
    segments_free(&journal->segments);
    pthread_cond_destroy(&journal->appended);
    pthread_mutex_destroy(&journal->lock);
    pthread_mutex_destroy(&journal->retire_lock);
    pthread_mutex_destroy(&journal->tail_lock);
    pthread_mutex_destroy(&journal->sync_lock);
    free(journal);
}

static enum store_status fail(const char *action, const char *path, int result,
                              struct store_error *error)
{
    store_fail(error, "cannot %s %s: %s", action, path, strerror(result));
    return result_status(result);
}

static enum store_status fail_broken(const struct journal *journal, struct store_error *error)
{
    store_fail(error, "an earlier sync of the journal in %s failed", journal->directory);
    return STORE_EHALTED;
}

static enum store_status fail_moved(const char *path, struct store_error *error)
{
    store_fail(error, "%s was removed or replaced while in use", path);
    return STORE_EMOVED;
}

static struct segment *newest(struct journal *journal)
{
    return &journal->segments.items[journal->segments.count - 1];
}

/* Under sync_lock. Commits may be appended during the sync. */
static enum store_status sync_tail(struct journal *journal, struct store_error *error)
{
    struct tail *tail = &journal->tail;
    if (atomic_load(&journal->broken))
        return fail_broken(journal, error);
    pthread_mutex_lock(&journal->tail_lock);
    uint64_t last = journal->state.last.sequence, end = tail->end;
    pthread_mutex_unlock(&journal->tail_lock);
    if (last == journal->state.synced)
        return STORE_OK;

    if (fdatasync(tail->fd) != 0) {
        atomic_store(&journal->broken, true);
        fail("sync", tail->path, errno, error);
        return STORE_EHALTED;
    }
    pthread_mutex_lock(&journal->tail_lock);
    tail_mark(tail, FRAME_MARK, journal->state.last.sequence, last);
    pthread_mutex_lock(&journal->lock);
    journal->state.synced = last;
    newest(journal)->end = end;
    newest(journal)->size = tail->size;
    pthread_mutex_unlock(&journal->lock);
    pthread_mutex_unlock(&journal->tail_lock);
    return STORE_OK;
}

enum store_status journal_sync(struct journal *journal, struct store_error *error)
{
    pthread_mutex_lock(&journal->sync_lock);
    enum store_status status = sync_tail(journal, error);
    pthread_mutex_unlock(&journal->sync_lock);
    return status;
}

void journal_write_sync_point(struct journal *journal)
{
    struct tail *tail = &journal->tail;
    if (pthread_mutex_trylock(&journal->tail_lock) != 0)
        return;
    uint64_t synced = journal->state.synced;
    if (tail->fd >= 0 && synced >= tail->header.first && synced > tail->header.synced) {
        tail->header.synced = synced;
        segment_write_sync_point(tail->fd, &tail->header); /* a failure loses nothing */
    }
    pthread_mutex_unlock(&journal->tail_lock);
}

/* Under sync_lock and tail_lock, with every commit synced. The new segment may exist even if this
 * fails, so the old one stays full. */
static enum store_status replace_tail(struct journal *journal, struct store_error *error)
{
    uint64_t last = journal->state.last.sequence;
    pthread_mutex_lock(&journal->lock);
    bool listable = segments_reserve(&journal->segments);
    pthread_mutex_unlock(&journal->lock);
    struct tail next;
    int result =
        listable ? tail_create(&next, journal->directory, journal->state.id, last + 1) : ENOMEM;
    if (result != 0)
        return fail("begin a journal file in", journal->directory, result, error);

    /* Without this mark, a replay could not tell if the new segment had gone missing. */
    struct tail *old = &journal->tail;
    if (old->fd >= 0 && old->header.first <= last &&
        tail_mark(old, FRAME_CONTINUED, last, last) == 0)
        fdatasync(old->fd);
    tail_close(old);
    journal->tail = next;
    journal->full = false;

    pthread_mutex_lock(&journal->lock);
    if (journal->segments.count == 0 || newest(journal)->first <= last)
        journal->segments.count++;
    *newest(journal) = (struct segment){last + 1, next.size, next.end, next.identity};
    pthread_mutex_unlock(&journal->lock);
    return STORE_OK;
}

enum store_status journal_prepare(struct journal *journal, uint64_t segment_size,
                                  struct store_error *error)
{
    struct tail *tail = &journal->tail;
    if (atomic_load(&journal->broken))
        return fail_broken(journal, error);
    if (!journal->full && file_has_moved(tail->path, tail->identity))
        return fail_moved(tail->path, error);
    journal->full |= tail->end >= segment_size;
    if (!journal->full)
        return STORE_OK;

    pthread_mutex_lock(&journal->sync_lock);
    enum store_status status = sync_tail(journal, error);
    pthread_mutex_lock(&journal->tail_lock);
    if (status == STORE_OK)
        status = replace_tail(journal, error);
    pthread_mutex_unlock(&journal->tail_lock);
    pthread_mutex_unlock(&journal->sync_lock);
    return status;
}

enum store_status journal_append(struct journal *journal, const struct commit *commit,
                                 struct entry_walk walk, struct store_error *error)
{
    struct tail *tail = &journal->tail;
    pthread_mutex_lock(&journal->tail_lock);
    struct frame frame = {.kind = FRAME_COMMIT, .commit = *commit, .synced = journal->state.synced};
    int result = tail_append(tail, frame, walk, journal->staging);
    if (result == 0) {
        pthread_mutex_lock(&journal->lock);
        journal->state.last = *commit;
        lineage_extend(&journal->state.lineage, commit->history, commit->sequence);
        newest(journal)->size = tail->size;
        pthread_mutex_unlock(&journal->lock);
        pthread_cond_broadcast(&journal->appended);
    } else {
        tail_mark(tail, FRAME_MARK, journal->state.last.sequence, journal->state.synced);
    }
    pthread_mutex_unlock(&journal->tail_lock);
    return result == 0 ? STORE_OK : fail("write", tail->path, result, error);
}

/* Under `lock`. Whether the oldest segment can go. */
static bool oldest_is_spent(const struct journal *journal)
{
    const struct segments *segments = &journal->segments;
    uint64_t last =
        segments->count > 1 ? segments->items[1].first - 1 : journal->state.last.sequence;
    uint64_t kept = 0;
    for (size_t i = 0; i < segments->count && segments->items[i].first <= journal->checkpointed;
         i++)
        kept += segments->items[i].size;
    return last <= journal->checkpointed &&
           (last <= journal->keep_after || kept > journal->keep_limit);
}

/* Under retire_lock. Removes spent segments from the oldest on, and leaves at least `spared`. */
static void remove_spent(struct journal *journal, size_t spared)
{
    struct segments *segments = &journal->segments;
    pthread_mutex_lock(&journal->lock);
    while (segments->count > spared && oldest_is_spent(journal)) {
        char path[PATH_MAX];
        segment_path(path, journal->directory, segments->items[0].first);
        memmove(segments->items, segments->items + 1, --segments->count * sizeof *segments->items);
        pthread_mutex_unlock(&journal->lock);
        unlink(path);
        pthread_mutex_lock(&journal->lock);
    }
    pthread_mutex_unlock(&journal->lock);
}

/* Under retire_lock. The newest is for journal_prepare() to check, as that may be replacing it. */
static enum store_status check_needed(struct journal *journal, struct store_error *error)
{
    const struct segments *segments = &journal->segments;
    enum store_status status = STORE_OK;
    pthread_mutex_lock(&journal->lock);
    for (size_t i = segments_find(segments, journal->checkpointed + 1);
         i + 1 < segments->count && status == STORE_OK; i++) {
        struct segment segment = segments->items[i];
        pthread_mutex_unlock(&journal->lock);
        char path[PATH_MAX];
        segment_path(path, journal->directory, segment.first);
        if (file_has_moved(path, segment.identity))
            status = fail_moved(path, error);
        pthread_mutex_lock(&journal->lock);
    }
    pthread_mutex_unlock(&journal->lock);
    return status;
}

enum store_status journal_retire(struct journal *journal, struct store_error *error)
{
    pthread_mutex_lock(&journal->retire_lock);
    remove_spent(journal, 1);
    enum store_status status = check_needed(journal, error);
    pthread_mutex_unlock(&journal->retire_lock);
    return status;
}

void journal_finish(struct journal *journal)
{
    if (journal->state.last.sequence != journal->checkpointed) /* the last commit failed */
        segments_remove_all(journal->directory);
    else
        remove_spent(journal, 0);
}

void journal_restart(struct journal *journal, const struct checkpoint *checkpoint)
{
    pthread_mutex_lock(&journal->sync_lock);
    pthread_mutex_lock(&journal->tail_lock);
    pthread_mutex_lock(&journal->retire_lock);
    pthread_mutex_lock(&journal->lock);
    journal->state = (struct journal_state){checkpoint->journal, checkpoint->commit,
                                            checkpoint->commit.sequence, 0, checkpoint->lineage};
    journal->segments.count = 0;
    journal->checkpointed = checkpoint->commit.sequence;
    pthread_mutex_unlock(&journal->lock);
    pthread_cond_broadcast(&journal->appended);
    tail_close(&journal->tail);
    journal->full = true;
    segments_remove_all(journal->directory);
    pthread_mutex_unlock(&journal->retire_lock);
    pthread_mutex_unlock(&journal->tail_lock);
    pthread_mutex_unlock(&journal->sync_lock);
}

void journal_note_checkpoint(struct journal *journal, uint64_t sequence)
{
    pthread_mutex_lock(&journal->lock);
    journal->checkpointed = sequence;
    pthread_mutex_unlock(&journal->lock);
}

void journal_keep(struct journal *journal, uint64_t sequence, uint64_t limit)
{
    pthread_mutex_lock(&journal->lock);
    journal->keep_after = sequence;
    journal->keep_limit = limit;
    pthread_mutex_unlock(&journal->lock);
}

void journal_state(struct journal *journal, struct journal_state *state)
{
    pthread_mutex_lock(&journal->lock);
    *state = journal->state;
    for (size_t i = 0; i < journal->segments.count; i++)
        state->bytes += journal->segments.items[i].size;
    pthread_mutex_unlock(&journal->lock);
}

struct journal_location journal_locate(struct journal *journal, uint64_t sequence, int64_t timeout)
{
    const struct journal_state *state = &journal->state;
    pthread_mutex_lock(&journal->lock);
    if (timeout > 0 && state->last.sequence < sequence)
        thread_wait(&journal->appended, &journal->lock, timeout);
    size_t index = segments_find(&journal->segments, sequence);
    struct journal_location location = {.id = state->id,
                                        .last = state->last.sequence,
                                        .synced = state->synced,
                                        .found = index < journal->segments.count};
    if (location.found)
        location.segment = journal->segments.items[index];
    pthread_mutex_unlock(&journal->lock);
    return location;
}
