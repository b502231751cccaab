/* A primary's replicas and how far each has synced. That decides whether the store
 * takes writes, and when a commit is confirmed. Any thread may use it, and only the store's writer
 * ever waits in it. */
#ifndef SERVER_REPLICATION_REPLICAS_H
#define SERVER_REPLICATION_REPLICAS_H

#include <pthread.h>
#include <sys/queue.h>

#include "server/commands/services.h"
#include "server/config/settings.h"
#include "server/replication/lag.h"
#include "server/session/parking.h"
#include "store/replica/replica.h"

#define REPLICAS_MAX 256

struct replica {
    /* Constant while it is listed. */
    uint64_t id;
    unsigned version;        /* of the protocol: see packet.h */
    struct endpoint address; /* where it serves clients */
    bool successor;          /* a candidate that has claimed this node */
    int wake;                /* an eventfd that its feeder waits on */

    /* Under the lock of `struct replicas`. */
    bool online;         /* it is taking commits, not a copy */
    bool in_doubt;       /* see PACKET_SYNCED_IN_DOUBT */
    bool asleep;         /* its feeder wants to be woken for the next commit */
    const char *closing; /* why it is to be sent the last commits and let go; static, or NULL */
    uint64_t must_reach; /* before writes are admitted on the strength of it */
    int64_t heard_at;
    struct lag lag;
    TAILQ_ENTRY(replica) entry;
};

struct replicas {
    struct store *store;
    struct stats_source *stats;
    struct parking_lot waiting; /* clients in WAIT */

    /* Private: under `lock`. */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    TAILQ_HEAD(, replica) list;
    unsigned count;
    const char *closed; /* why it takes no replicas and no writes; NULL on a primary */
    unsigned needed;    /* sync_replicas */
    int64_t timeout;
    uint64_t head;
    int64_t awaited_until; /* WAIT has been used lately */
    enum store_status closed_refusal;
    bool hurried;
    int64_t draining_since; /* or 0 */
    int64_t outranked_until;
    enum store_status refusal;
    unsigned copies; /* being sent */
};

/* It starts closed, and must outlive the store. */
void replicas_init(struct replicas *replicas, const struct services *services);
void replicas_destroy(struct replicas *replicas);
void replicas_tune(struct replicas *replicas, const struct settings *settings);

/* Makes the node a primary. */
void replicas_open(struct replicas *replicas);

/* Ending that takes two steps. Draining refuses new writes, and leaves the commit in flight a
 * moment to be confirmed. Closing lets the replicas go, and tells them the static `reason`. Until
 * it opens, writes are refused with `refusal`. */
void replicas_drain(struct replicas *replicas);
void replicas_close(struct replicas *replicas, const char *reason, enum store_status refusal);

/* For a shutdown: no commit waits long for its confirmation any more. */
void replicas_hurry(struct replicas *replicas);

/* Lets time take effect. */
void replicas_tick(struct replicas *replicas);

/* For feeders. */

/* Returns NULL, or a static reason for refusing. An earlier link of the same replica is let go. */
const char *replicas_join(struct replicas *replicas, struct replica *replica);
void replicas_leave(struct replicas *replicas, struct replica *replica);

void replicas_synced(struct replicas *replicas, struct replica *replica, uint64_t sequence,
                     bool in_doubt);

/* A replica that could be promoted has declined to follow: this node has lost data, or has been
 * replaced before. */
void replicas_note_outranked(struct replicas *replicas);

/* Returns false if STORE_COPIES are being sent already. */
bool replicas_begin_copy(struct replicas *replicas);
void replicas_end_copy(struct replicas *replicas);

const char *replicas_closing(struct replicas *replicas, const struct replica *replica);

/* Whether a client may be waiting for the replicas. If not, feeders gather commits for a moment. */
bool replicas_is_urgent(struct replicas *replicas);

/* Returns false if there are commits after `sent`, or else has the next one wake the feeder. */
bool replicas_may_sleep(struct replicas *replicas, struct replica *replica, uint64_t sent);

/* For commands. */

/* What replicas_join() would answer now, to any but a successor. */
const char *replicas_refusal(struct replicas *replicas);

/* How many replicas have synced the commit, for WAIT. */
unsigned replicas_count_synced(struct replicas *replicas, uint64_t sequence);

struct replicas_summary {
    unsigned connected;
    unsigned ready;   /* to confirm writes */
    unsigned lacking; /* for sync_replicas */
    uint64_t lag_commits, lag_seconds;
    bool outranked; /* none is ready, and one that has newer data declines to follow */
};

/* Calls `visit`, unless it is NULL, for each replica, under the lock. */
struct replicas_summary
replicas_summarize(struct replicas *replicas,
                   void (*visit)(void *context, const struct replica *replica), void *context);

#endif
