#include "server/replication/feeder.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/replication/downlink.h"
#include "store/base/thread.h"

/* While no client waits for the replicas, commits gather for this long and travel together. */
#define GATHER_TIME (5 * MILLISECOND)

struct feeder {
    pthread_t thread;
    atomic_bool ended;

    /* The thread's. */
    struct store *store;
    struct store_point point; /* where the feed begins */
    struct downlink downlink;
};

static bool greet(struct feeder *feeder, enum packet_kind kind)
{
    struct downlink *downlink = &feeder->downlink;
    struct greeting greeting = {
        .point = store_point(feeder->store),
        .shared = store_shared_sequence(feeder->store, feeder->point),
        .term = node_role(downlink->node).term,
    };
    packet_write_greeting(&downlink->peer.output, kind, &greeting);
    return downlink_flush(downlink);
}

/* A full copy. */

static bool offer(struct feeder *feeder)
{
    struct downlink *downlink = &feeder->downlink;
    bool open = greet(feeder, PACKET_OFFER);
    while (open && !downlink->answer) {
        peer_wait(&downlink->peer, PACKET_INTERVAL);
        open = downlink_attend(downlink);
    }
    return open && downlink->answer == PACKET_ACCEPT;
}

static bool send_copy(struct feeder *feeder)
{
    struct downlink *downlink = &feeder->downlink;
    struct store_copy *copy = store_copy_open(feeder->store, &feeder->point, &downlink->error);
    if (!copy)
        return false;
    struct store_figures figures;
    store_figures_read(feeder->store, &figures);
    downlink->file_limit =
        figures.db_file_bytes + figures.db_used_bytes + downlink->node->backlog_size;

    struct store_bytes run;
    bool sound;
    do
        sound = store_copy_next(copy, &run, &downlink->error);
    while (sound && run.size > 0 && (sound = downlink_send(downlink, PACKET_COPY, run)));
    store_copy_close(copy);
    downlink->file_limit = 0;

    /* Its answer may come before this returns. */
    downlink->sent = feeder->point.sequence;
    downlink->feeding = sound;
    return sound && downlink_send(downlink, PACKET_COPY_END, run);
}

/* Commits. */

static void rest(struct downlink *downlink, bool has_sent)
{
    struct roster *roster = &downlink->node->roster;
    if (has_sent && !roster_is_urgent(roster))
        pause_unless_woken(downlink->replica.wake, GATHER_TIME);
    else if (roster_may_sleep(roster, &downlink->replica, downlink->sent))
        peer_wait(&downlink->peer, PACKET_INTERVAL);
}

/* A replica that is let go first gets all that has been committed. */
static void send_commits(struct feeder *feeder, struct store_feed *feed)
{
    struct downlink *downlink = &feeder->downlink;
    uint64_t last = UINT64_MAX;
    for (;;) {
        if (downlink->parting && last == UINT64_MAX) {
            store_barrier(feeder->store);
            last = store_point(feeder->store).sequence;
        }
        if (downlink->sent >= last) {
            store_fail(&downlink->error, "%s", downlink->parting);
            return;
        }

        struct store_bytes run;
        uint64_t sequence;
        if (!store_feed_next(feed, 0, &run, &sequence, &downlink->error))
            return;
        if (run.size > 0)
            downlink->sent = sequence;
        bool due = run.size > 0 || clock_monotonic() - downlink->spoke_at >= PACKET_INTERVAL;
        if (due && run.size == 0)
            peer_trim(&downlink->peer);
        if (!(due ? downlink_send(downlink, PACKET_COMMITS, run) : downlink_attend(downlink)))
            return;
        if (run.size < STORE_RUN_SIZE / 2 && !downlink->parting)
            rest(downlink, run.size > 0);
    }
}

static struct store_feed *begin_with_copy(struct feeder *feeder)
{
    struct downlink *downlink = &feeder->downlink;
    struct store_error reason = downlink->error;
    if (!offer(feeder))
        return NULL;
    log_line(LOG_LEVEL_INFO, "sending a full copy to the replica %s: %s", downlink->name,
             feeder->point.sequence == 0 ? "it is empty" : reason.text);
    if (!send_copy(feeder))
        return NULL;
    stats_add(&downlink->node->services->stats->full_copies, 1);
    return store_feed_open(feeder->store, feeder->point, &downlink->error);
}

static void feed_replica(struct feeder *feeder)
{
    struct downlink *downlink = &feeder->downlink;
    struct store_feed *feed = store_feed_open(feeder->store, feeder->point, &downlink->error);
    bool begun;
    if (feed) {
        log_line(LOG_LEVEL_INFO, "the replica %s resumes after commit %" PRIu64, downlink->name,
                 feeder->point.sequence);
        stats_add(&downlink->node->services->stats->resumptions, 1);
        downlink->sent = feeder->point.sequence;
        downlink->feeding = true;
        begun = greet(feeder, PACKET_RESUME);
    } else {
        feed = begin_with_copy(feeder);
        begun = feed != NULL;
    }
    if (begun)
        send_commits(feeder, feed);
    if (feed)
        store_feed_close(feed);
}

static void log_end(const struct downlink *downlink)
{
    static struct log_throttle throttle;
    if (downlink->answer != PACKET_DECLINE)
        log_line(downlink->parting ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING,
                 "no longer feeding the replica %s: %s", downlink->name, downlink->error.text);
    else if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_ERROR,
                 "the replica %s will not follow, since it has data that this node lacks: if this "
                 "node has lost its data, stop it and promote the replica",
                 downlink->name);
}

static void *run(void *argument)
{
    struct feeder *feeder = argument;
    struct downlink *downlink = &feeder->downlink;
    struct roster *roster = &downlink->node->roster;
    const char *refusal = roster_join(roster, &downlink->replica);
    if (refusal) {
        store_fail(&downlink->error, "%s", refusal);
    } else {
        node_expect_replicas(downlink->node, true);
        feed_replica(feeder);
        roster_leave(roster, &downlink->replica);
        log_end(downlink);
    }
    downlink_bid_farewell(downlink);
    peer_close(&downlink->peer);
    feeder->ended = true;
    return NULL;
}

struct feeder *feeder_start(struct node *node, struct stream *stream,
                            const struct introduction *introduction)
{
    struct feeder *feeder = calloc(1, sizeof *feeder);
    int wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (feeder && wake >= 0) {
        struct downlink *downlink = &feeder->downlink;
        downlink->node = node;
        feeder->store = node->services->store;
        feeder->point = introduction->point;
        downlink->replica = (struct replica){.id = introduction->id,
                                             .version = introduction->version,
                                             .address = introduction->address,
                                             .wake = wake};
        endpoint_print(&introduction->address, downlink->name);
        stream_register(stream, node->services->clients, CLIENT_REPLICA);
        peer_open(&downlink->peer, stream, wake);
        if (thread_start(&feeder->thread, "feeder", run, feeder))
            return feeder;
    }
    log_line(LOG_LEVEL_ERROR, "cannot feed a replica: out of memory, descriptors or threads");
    if (wake >= 0)
        close(wake);
    free(feeder);
    stream_free(stream);
    return NULL;
}

bool feeder_has_ended(const struct feeder *feeder)
{
    return feeder->ended;
}

void feeder_join(struct feeder *feeder)
{
    pthread_join(feeder->thread, NULL);
    close(feeder->downlink.replica.wake);
    free(feeder);
}
