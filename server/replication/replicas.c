#include "server/replication/replicas.h"

#include <sys/eventfd.h>
#include <sys/param.h>

#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "store/base/thread.h"

#define AWAITED_TIME SECOND
#define HURRIED_TIME (500 * MILLISECOND)
#define OUTRANKED_TIME (3 * SECOND) /* a replica that declines comes again every second */

/* A successor waits longer than this for the last commit. One that takes longer may be left out. */
#define DRAIN_TIME (10 * SECOND)

/* The static functions need the lock, apart from confirm(). */

static void wake(struct replica *replica)
{
    replica->asleep = false;
    (void)eventfd_write(replica->wake, 1);
}

static void let_go(struct replica *replica, const char *reason)
{
    if (!replica->closing)
        replica->closing = reason;
    wake(replica);
}

static bool has_synced(const struct replica *replica, uint64_t sequence)
{
    return replica->online && !replica->closing && !replica->successor &&
           replica->lag.synced >= sequence;
}

static bool vouches_for(const struct replica *replica, uint64_t sequence)
{
    return has_synced(replica, sequence) && !replica->in_doubt;
}

static unsigned count_vouching(const struct replicas *replicas, uint64_t sequence)
{
    struct replica *replica;
    unsigned count = 0;
    TAILQ_FOREACH(replica, &replicas->list, entry)
        count += vouches_for(replica, sequence);
    return count;
}

static unsigned count_ready(const struct replicas *replicas, int64_t now)
{
    struct replica *replica;
    unsigned count = 0;
    TAILQ_FOREACH(replica, &replicas->list, entry)
        count += vouches_for(replica, replica->must_reach) &&
                 now - replica->heard_at < replicas->timeout;
    return count;
}

/* Call it after any change. */
static void review(struct replicas *replicas)
{
    unsigned ready = count_ready(replicas, clock_monotonic());
    enum store_status refusal = ready < replicas->needed ? STORE_ENOREPLICAS : STORE_OK;
    if (replicas->closed)
        refusal = replicas->closed_refusal;
    else if (replicas->draining_since)
        refusal = STORE_EREADONLY;
    pthread_cond_broadcast(&replicas->changed);
    if (refusal == replicas->refusal)
        return;

    store_refuse_writes(replicas->store, refusal);
    if (refusal == STORE_ENOREPLICAS && !replicas->closed)
        log_line(LOG_LEVEL_WARNING, "refusing writes: sync_replicas is %u, and %u are ready",
                 replicas->needed, ready);
    else if (refusal == STORE_OK && replicas->refusal == STORE_ENOREPLICAS)
        log_line(LOG_LEVEL_INFO, "taking writes: sync_replicas is %u, and %u are ready",
                 replicas->needed, ready);
    replicas->refusal = refusal;
}

static bool await_replicas(struct replicas *replicas, uint64_t sequence)
{
    int64_t started = clock_monotonic();
    if (replicas->draining_since && started - replicas->draining_since > DRAIN_TIME)
        return false;
    while (count_vouching(replicas, sequence) < replicas->needed) {
        bool hurried = replicas->hurried || replicas->draining_since;
        int64_t left = started + (hurried ? HURRIED_TIME : replicas->timeout) - clock_monotonic();
        if (left <= 0 || replicas->closed || replicas->refusal == STORE_ENOREPLICAS)
            return false;
        thread_wait(&replicas->changed, &replicas->lock, left);
    }
    return true;
}

/* After a commit that could not be confirmed, writes are refused until it has been, so that they
 * neither wait in turn nor are acknowledged on the strength of it. */
static bool confirm(void *context, uint64_t sequence)
{
    struct replica *replica;
    struct replicas *replicas = context;
    pthread_mutex_lock(&replicas->lock);
    replicas->head = sequence;
    TAILQ_FOREACH(replica, &replicas->list, entry)
        if (replica->asleep)
            wake(replica);

    bool confirmed = await_replicas(replicas, sequence);
    if (!confirmed) {
        stats_add(&replicas->stats->unconfirmed_commits, 1);
        TAILQ_FOREACH(replica, &replicas->list, entry)
            replica->must_reach = sequence;
        review(replicas);
    }
    pthread_mutex_unlock(&replicas->lock);
    return confirmed;
}

void replicas_init(struct replicas *replicas, const struct services *services)
{
    *replicas = (struct replicas){
        .store = services->store,
        .stats = services->stats,
        .waiting = PARKING_LOT_INITIALIZER,
        .closed = "it is a replica itself",
        .closed_refusal = STORE_EREADONLY,
        .refusal = STORE_EREADONLY,
    };
    pthread_mutex_init(&replicas->lock, NULL);
    pthread_cond_init(&replicas->changed, NULL);
    TAILQ_INIT(&replicas->list);
    store_confirm_with(replicas->store, confirm, replicas);
}

void replicas_destroy(struct replicas *replicas)
{
    pthread_cond_destroy(&replicas->changed);
    pthread_mutex_destroy(&replicas->lock);
}

void replicas_tune(struct replicas *replicas, const struct settings *settings)
{
    pthread_mutex_lock(&replicas->lock);
    replicas->needed = settings->sync_replicas;
    replicas->timeout = settings->sync_timeout_ms * MILLISECOND;
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
}

void replicas_open(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    replicas->closed = NULL;
    replicas->draining_since = replicas->outranked_until = 0;
    replicas->head = store_point(replicas->store).sequence;
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
}

void replicas_drain(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    replicas->draining_since = clock_monotonic();
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
}

void replicas_hurry(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    replicas->hurried = true;
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
}

void replicas_close(struct replicas *replicas, const char *reason, enum store_status refusal)
{
    struct replica *replica;
    pthread_mutex_lock(&replicas->lock);
    replicas->closed = reason;
    replicas->closed_refusal = refusal;
    TAILQ_FOREACH(replica, &replicas->list, entry)
        let_go(replica, reason);
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
    parking_wake(&replicas->waiting);
}

void replicas_tick(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
}

static void add(struct replicas *replicas, struct replica *replica)
{
    struct replica *other;
    /* A copied data directory has the same id, and two replicas behind one NAT the same address. */
    TAILQ_FOREACH(other, &replicas->list, entry)
        if (other->id == replica->id && endpoint_equal(&other->address, &replica->address))
            let_go(other, "the replica has connected again");

    replica->must_reach = store_point(replicas->store).sequence;
    replica->heard_at = replica->lag.level_at = clock_monotonic();
    replica->lag.head = replica->must_reach;
    TAILQ_INSERT_TAIL(&replicas->list, replica, entry);
    replicas->count++;
    review(replicas);
}

static const char *why_not_join(const struct replicas *replicas)
{
    return replicas->count < REPLICAS_MAX ? replicas->closed
                                          : "it has as many replicas as it can feed";
}

const char *replicas_refusal(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    const char *refusal = why_not_join(replicas);
    pthread_mutex_unlock(&replicas->lock);
    return refusal;
}

const char *replicas_join(struct replicas *replicas, struct replica *replica)
{
    pthread_mutex_lock(&replicas->lock);
    const char *refusal = replica->successor ? NULL : why_not_join(replicas);
    if (!refusal)
        add(replicas, replica);
    pthread_mutex_unlock(&replicas->lock);
    return refusal;
}

void replicas_leave(struct replicas *replicas, struct replica *replica)
{
    pthread_mutex_lock(&replicas->lock);
    TAILQ_REMOVE(&replicas->list, replica, entry);
    replicas->count--;
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
}

void replicas_synced(struct replicas *replicas, struct replica *replica, uint64_t sequence,
                     bool in_doubt)
{
    pthread_mutex_lock(&replicas->lock);
    bool news = !replica->online || sequence > replica->lag.synced;
    replica->online = true;
    replica->in_doubt = in_doubt;
    replica->heard_at = clock_monotonic();
    lag_note(&replica->lag, MAX(replicas->head, sequence), sequence, replica->heard_at);
    review(replicas);
    pthread_mutex_unlock(&replicas->lock);
    if (news)
        parking_wake(&replicas->waiting);
}

void replicas_note_outranked(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    replicas->outranked_until = clock_monotonic() + OUTRANKED_TIME;
    pthread_mutex_unlock(&replicas->lock);
}

bool replicas_begin_copy(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    bool allowed = replicas->copies < STORE_COPIES;
    replicas->copies += allowed;
    pthread_mutex_unlock(&replicas->lock);
    return allowed;
}

void replicas_end_copy(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    replicas->copies--;
    pthread_mutex_unlock(&replicas->lock);
}

const char *replicas_closing(struct replicas *replicas, const struct replica *replica)
{
    pthread_mutex_lock(&replicas->lock);
    const char *closing = replica->closing;
    pthread_mutex_unlock(&replicas->lock);
    return closing;
}

bool replicas_is_urgent(struct replicas *replicas)
{
    pthread_mutex_lock(&replicas->lock);
    bool urgent = replicas->needed > 0 || clock_monotonic() < replicas->awaited_until;
    pthread_mutex_unlock(&replicas->lock);
    return urgent;
}

bool replicas_may_sleep(struct replicas *replicas, struct replica *replica, uint64_t sent)
{
    pthread_mutex_lock(&replicas->lock);
    bool asleep = replica->asleep = replicas->head <= sent;
    pthread_mutex_unlock(&replicas->lock);
    return asleep;
}

unsigned replicas_count_synced(struct replicas *replicas, uint64_t sequence)
{
    struct replica *replica;
    unsigned count = 0;
    pthread_mutex_lock(&replicas->lock);
    replicas->awaited_until = clock_monotonic() + AWAITED_TIME;
    TAILQ_FOREACH(replica, &replicas->list, entry)
        count += has_synced(replica, sequence);
    pthread_mutex_unlock(&replicas->lock);
    return count;
}

struct replicas_summary
replicas_summarize(struct replicas *replicas,
                   void (*visit)(void *context, const struct replica *replica), void *context)
{
    struct replica *replica;
    int64_t now = clock_monotonic();
    pthread_mutex_lock(&replicas->lock);
    struct replicas_summary summary = {
        .connected = replicas->count,
        .ready = count_ready(replicas, now),
    };
    summary.outranked = summary.ready == 0 && now < replicas->outranked_until;
    summary.lacking = replicas->needed - MIN(summary.ready, replicas->needed);
    TAILQ_FOREACH(replica, &replicas->list, entry) {
        replica->lag.head = replicas->head;
        summary.lag_commits = MAX(summary.lag_commits, lag_commits(&replica->lag));
        summary.lag_seconds = MAX(summary.lag_seconds, lag_seconds(&replica->lag, now));
        if (visit)
            visit(context, replica);
    }
    pthread_mutex_unlock(&replicas->lock);
    return summary;
}
