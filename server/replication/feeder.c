#include "server/replication/feeder.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <unistd.h>

#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/replication/orders.h"
#include "server/replication/replica_link.h"
#include "store/base/thread.h"

/* While no client waits for the replicas, commits gather for this long and travel together. */
#define GATHER_TIME (5 * MILLISECOND)

struct feeder {
    pthread_t thread;
    atomic_bool ended;

    /* The thread's. */
    struct store *store;
    struct handshake handshake;
    struct store_point point; /* where the feed begins */
    uint64_t peer_changes;    /* the node's, when the replica was last told its peers */
    struct replica_link link;
};

static bool greet(struct feeder *feeder, enum packet_kind kind)
{
    struct replica_link *link = &feeder->link;
    struct store_figures figures;
    store_figures_read(feeder->store, &figures);
    struct greeting greeting = {
        .point = store_sound_point(feeder->store),
        .shared = node_shared_sequence(link->node, feeder->point),
        .term = node_role(link->node).term,
        .bytes = figures.db_used_bytes,
        .records = figures.keys + figures.members,
    };
    greeting.history_count = store_histories(feeder->store, greeting.histories);
    packet_write_greeting(&link->peer.output, kind, &greeting, link->replica.version);
    return replica_link_flush(link);
}

/* A full copy. */

static bool offer(struct feeder *feeder)
{
    struct replica_link *link = &feeder->link;
    bool open = greet(feeder, PACKET_OFFER);
    while (open && !link->answer) {
        peer_wait(&link->peer, PACKET_INTERVAL);
        open = replica_link_poll(link);
    }
    return open && link->answer == PACKET_ACCEPT;
}

static bool send_copy(struct feeder *feeder)
{
    struct replica_link *link = &feeder->link;
    struct store_copy *copy = store_copy_open(feeder->store, &feeder->point, &link->error);
    if (!copy)
        return false;
    struct store_figures figures;
    store_figures_read(feeder->store, &figures);
    uint64_t growth = figures.db_used_bytes / 4 * 3 + link->node->backlog_size;
    uint64_t room = store_disk_room(feeder->store);
    link->file_limit = figures.db_disk_bytes + MIN(growth, room / 2);

    struct store_bytes run;
    bool sound;
    do
        sound = store_copy_next(copy, &run, &link->error);
    while (sound && run.size > 0 && (sound = replica_link_send(link, PACKET_COPY, run)));
    store_copy_close(copy);
    link->file_limit = 0;

    /* Its answer may come before this returns. */
    link->sent = feeder->point.sequence;
    link->feeding = sound;
    return sound && replica_link_send(link, PACKET_COPY_END, run);
}

/* Commits. */

static void rest(struct replica_link *link, bool has_sent)
{
    struct replicas *replicas = &link->node->replicas;
    if (has_sent && !replicas_is_urgent(replicas))
        pause_unless_woken(link->replica.wake, GATHER_TIME);
    else if (replicas_may_sleep(replicas, &link->replica, link->sent))
        peer_wait(&link->peer, PACKET_INTERVAL);
}

/* A replica must know whom to ask if it is promoted, and a candidate may have missed some. */
static void tell_peers(struct feeder *feeder)
{
    struct replica_link *link = &feeder->link;
    uint64_t changes = link->node->peer_changes;
    if (link->replica.version == PACKET_VERSION_1_1 || changes == feeder->peer_changes)
        return;
    feeder->peer_changes = changes;
    char text[ADDRESSES_TEXT_SIZE];
    struct addresses peers = node_role(link->node).peers;
    addresses_remove(&peers, &link->replica.address);
    packet_write(&link->peer.output,
                 (struct packet){PACKET_PEERS, store_point(feeder->store).sequence,
                                 slice_of(addresses_print(&peers, text))});
}

/* After a failed sync, the journal ends in commits that no replica may have. */
static bool is_exhausted(const struct feeder *feeder)
{
    return feeder->link.sent >= store_sound_point(feeder->store).sequence;
}

/* A replica that is let go first gets all that has been committed. */
static void send_commits(struct feeder *feeder, struct store_feed *feed)
{
    struct replica_link *link = &feeder->link;
    uint64_t last = UINT64_MAX;
    for (;;) {
        if ((link->closing || link->replica.successor) && last == UINT64_MAX) {
            store_barrier(feeder->store);
            last = store_sound_point(feeder->store).sequence;
        }
        tell_peers(feeder);
        if (link->sent >= last) {
            store_fail(&link->error, "%s", link->closing ? link->closing : "it has handed over");
            return;
        }

        struct store_bytes run = {"", 0};
        uint64_t sequence = link->sent;
        if (!is_exhausted(feeder) && !store_feed_next(feed, 0, &run, &sequence, &link->error))
            return;
        if (run.size > 0)
            link->sent = sequence;
        bool due = run.size > 0 || clock_monotonic() - link->spoke_at >= PACKET_INTERVAL;
        if (due && run.size == 0)
            peer_trim(&link->peer);
        if (!(due ? replica_link_send(link, PACKET_COMMITS, run) : replica_link_poll(link)))
            return;
        if (run.size < STORE_RUN_SIZE / 2 && last == UINT64_MAX)
            rest(link, run.size > 0);
    }
}

static struct store_feed *begin_with_copy(struct feeder *feeder)
{
    struct replica_link *link = &feeder->link;
    struct replicas *replicas = &link->node->replicas;
    struct store_error reason = link->error;
    if (!offer(feeder))
        return NULL;
    if (!replicas_begin_copy(replicas)) {
        store_fail(&link->error, "it is sending %d full copies already", STORE_COPIES);
        return NULL;
    }
    log_line(LOG_LEVEL_INFO, "sending a full copy to the replica %s: %s", link->name,
             feeder->point.sequence == 0 ? "it is empty" : reason.text);
    bool sent = send_copy(feeder);
    replicas_end_copy(replicas);
    if (!sent)
        return NULL;
    stats_add(&link->node->services->stats->full_copies, 1);
    return store_feed_open(feeder->store, feeder->point, &link->error);
}

/* A replica that was cut off by a damaged commit comes back just before it, and needs a copy. */
static struct store_feed *open_readable_feed(struct feeder *feeder)
{
    struct store_error *error = &feeder->link.error;
    struct store_feed *trial = store_feed_open(feeder->store, feeder->point, error);
    struct store_bytes run;
    uint64_t sequence;
    bool readable = trial && (feeder->point.sequence >= store_sound_point(feeder->store).sequence ||
                              store_feed_next(trial, 0, &run, &sequence, error));
    store_feed_close(trial);
    return readable ? store_feed_open(feeder->store, feeder->point, error) : NULL;
}

static void feed_replica(struct feeder *feeder)
{
    struct replica_link *link = &feeder->link;
    if (link->replica.version == PACKET_VERSION_1_1 &&
        !store_can_downgrade(feeder->store, &link->error))
        return;
    struct store_feed *feed = open_readable_feed(feeder);
    bool begun;
    if (feed) {
        log_line(LOG_LEVEL_INFO, "the replica %s resumes after commit %" PRIu64, link->name,
                 feeder->point.sequence);
        stats_add(&link->node->services->stats->resumptions, 1);
        link->sent = feeder->point.sequence;
        link->feeding = true;
        begun = greet(feeder, PACKET_RESUME);
    } else {
        feed = begin_with_copy(feeder);
        begun = feed != NULL;
    }
    if (begun) {
        node_note_peer(link->node, &link->replica.address, !link->replica.successor);
        send_commits(feeder, feed);
    }
    if (feed)
        store_feed_close(feed);
}

static void log_end(const struct replica_link *link)
{
    static struct log_throttle throttle, refusals;
    bool refused = link->replica.version == PACKET_VERSION_1_1 && !link->feeding && !link->answer;
    if (refused && !log_throttle_allows(&refusals)) /* it asks twice a second */
        return;
    if (link->replica.successor)
        log_line(LOG_LEVEL_INFO, "nothing more for the candidate %s", link->name);
    else if (link->answer != PACKET_DECLINE)
        log_line(link->closing ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING,
                 "no longer feeding the replica %s: %s", link->name, link->error.text);
    else if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_ERROR,
                 "the replica %s will not follow, since it has data that this node lacks: if this "
                 "node has lost its data, stop it and promote the replica",
                 link->name);
}

static bool admit(struct feeder *feeder)
{
    struct replica_link *link = &feeder->link;
    const struct handshake *handshake = &feeder->handshake;
    if (link->replica.successor &&
        !order_hand_over(link->node, &handshake->address, handshake, &link->error))
        return false;
    const char *refusal = replicas_join(&link->node->replicas, &link->replica);
    if (refusal)
        order_note_request(link->node, handshake);
    return !refusal || store_fail(&link->error, "%s", refusal);
}

static void *run(void *argument)
{
    struct feeder *feeder = argument;
    struct replica_link *link = &feeder->link;
    struct replicas *replicas = &link->node->replicas;
    if (admit(feeder)) {
        node_expect_replicas(link->node, true);
        feed_replica(feeder);
        replicas_leave(replicas, &link->replica);
        log_end(link);
        (void)eventfd_write(link->node->wake, 1); /* it may have been promoted */
    }
    replica_link_close(link);
    peer_close(&link->peer);
    feeder->ended = true;
    return NULL;
}

struct feeder *feeder_start(struct node *node, struct stream *stream,
                            const struct handshake *handshake)
{
    struct feeder *feeder = calloc(1, sizeof *feeder);
    int wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (feeder && wake >= 0) {
        struct replica_link *link = &feeder->link;
        link->node = node;
        feeder->store = node->services->store;
        feeder->handshake = *handshake;
        feeder->point = handshake->point;
        link->replica = (struct replica){.id = handshake->id,
                                         .version = handshake->version,
                                         .address = handshake->address,
                                         .successor = handshake->purpose == PURPOSE_CLAIM,
                                         .wake = wake};
        endpoint_print(&handshake->address, link->name);
        stream_register(stream, node->services->clients, CLIENT_REPLICA);
        peer_open(&link->peer, stream, wake);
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
    close(feeder->link.replica.wake);
    free(feeder);
}
