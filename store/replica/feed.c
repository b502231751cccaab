/* A primary's side of replication: its journal from a point on. */
#include <inttypes.h>
#include <stdlib.h>

#include "store/engine/state.h"
#include "store/journal/frame_reader.h"
#include "store/replica/replica.h"

struct store_feed {
    struct store *store;
    uint64_t journal; /* its id */
    uint64_t next;    /* commit */
    struct frame_reader reader;
    char *run;      /* kept from call to call, since mapping it costs more than a small run does */
    bool oversized; /* it was made for one large commit, and is not kept */
};

void store_keep_journal(struct store *store, uint64_t sequence, uint64_t limit)
{
    journal_keep(store->journal, sequence, limit);
}

static bool fail_to_read(const struct store_feed *feed, int result, struct store_error *error)
{
    return store_fail(error, "cannot read commit %" PRIu64 " from the journal: %s", feed->next,
                      result ? strerror(result) : "it is damaged or missing");
}

/* Leaves the reader just before the next commit, which is synced. It can read no unsynced one. */
static bool reach_next(struct store_feed *feed, const struct journal_location *location,
                       struct store_error *error)
{
    struct frame_reader *reader = &feed->reader;
    if (!location->found)
        return store_fail(error, "the journal no longer reaches back to commit %" PRIu64,
                          feed->next);
    bool opened = reader->fd < 0 || reader->header.first != location->segment.first;
    if (opened) {
        frame_reader_close(reader);
        int result = frame_reader_open(reader, feed->store->directory, location->segment.first);
        if (result != 0 || reader->header.journal != feed->journal)
            return fail_to_read(feed, result, error);
    }
    reader->limit = location->segment.end;
    struct frame frame;
    for (uint64_t at = reader->header.first; opened && at < feed->next; at++)
        if (!frame_reader_next(reader, &frame) || frame.kind != FRAME_COMMIT ||
            frame.commit.sequence != at)
            return fail_to_read(feed, reader->result, error);
    return true;
}

struct store_feed *store_feed_open(struct store *store, struct store_point point,
                                   struct store_error *error)
{
    struct journal_state state;
    journal_state(store->journal, &state);
    if (point.origin != state.lineage.origin || !store_knows_history(store, point.history) ||
        store_shared_sequence(store, point) != point.sequence) {
        store_fail(error, "commit %" PRIu64 " of that history is not in this node's past",
                   point.sequence);
        return NULL;
    }
    struct store_feed *feed = malloc(sizeof *feed);
    if (!feed) {
        store_fail(error, "%s", store_strerror(STORE_ENOMEM));
        return NULL;
    }
    *feed = (struct store_feed){
        .store = store, .journal = state.id, .next = point.sequence + 1, .reader.fd = -1};
    struct journal_location location = journal_locate(store->journal, feed->next, 0);
    if (location.synced < feed->next || reach_next(feed, &location, error))
        return feed;
    store_feed_close(feed);
    return NULL;
}

static void release(struct store_feed *feed)
{
    free(feed->run);
    feed->run = NULL;
    feed->oversized = false;
}

static bool reserve(struct store_feed *feed, size_t size)
{
    if (size > STORE_RUN_SIZE) {
        release(feed);
        feed->oversized = true;
    }
    if (!feed->run)
        feed->run = malloc(feed->oversized ? size : STORE_RUN_SIZE);
    return feed->run != NULL;
}

/* Commits lie end to end in the reader's window, so a run is copied only to take off their salt. */
static bool gather(struct store_feed *feed, uint64_t synced, struct store_bytes *run,
                   struct store_error *error)
{
    struct frame_reader *reader = &feed->reader;
    struct frame frame;
    while (feed->next <= synced && frame_reader_next(reader, &frame)) {
        if (frame.kind != FRAME_COMMIT || frame.commit.sequence != feed->next ||
            (run->size > 0 && run->size + frame.size > STORE_RUN_SIZE)) {
            reader->offset -= frame.size;
            break;
        }
        if (run->size == 0 && !reserve(feed, frame.size))
            return store_fail(error, "%s", store_strerror(STORE_ENOMEM));
        char *place =
            memcpy(feed->run + run->size, frame.body.data - FRAME_HEADER_SIZE, frame.size);
        frame_unsalt(place, frame.size, reader->header.salt);
        *run = (struct store_bytes){feed->run, run->size + frame.size};
        feed->next++;
    }
    return run->size > 0 || fail_to_read(feed, reader->result, error);
}

bool store_feed_next(struct store_feed *feed, int64_t timeout, struct store_bytes *run,
                     uint64_t *sequence, struct store_error *error)
{
    struct store *store = feed->store;
    if (feed->oversized) {
        release(feed);
        frame_reader_rest(&feed->reader);
    }
    *run = (struct store_bytes){"", 0};
    *sequence = feed->next - 1;

    struct journal_location location = journal_locate(store->journal, feed->next, timeout);
    if (location.id == feed->journal && location.synced < feed->next &&
        location.last >= feed->next) {
        enum store_status status = journal_sync(store->journal, error);
        if (status != STORE_OK) {
            store_complain(store, status, error);
            return false;
        }
        location = journal_locate(store->journal, feed->next, 0);
    }
    if (location.id != feed->journal)
        return store_fail(error, "this node's data has been replaced by a copy");
    if (location.synced < feed->next)
        return true;
    bool read = reach_next(feed, &location, error) && gather(feed, location.synced, run, error);
    *sequence = feed->next - 1;
    return read;
}

void store_feed_close(struct store_feed *feed)
{
    if (!feed)
        return;
    frame_reader_close(&feed->reader);
    free(feed->run);
    free(feed);
}
