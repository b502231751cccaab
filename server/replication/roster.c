#include "server/replication/roster.h"

#include <sys/eventfd.h>
#include <sys/param.h>

#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "store/base/thread.h"

#define AWAITED_TIME SECOND

/* The static functions need the lock, apart from confirm(). */

static void wake(struct replica *replica)
{
    replica->asleep = false;
    (void)eventfd_write(replica->wake, 1);
}

static void let_go(struct replica *replica, const char *reason)
{
    if (!replica->parting)
        replica->parting = reason;
    wake(replica);
}

static bool has_synced(const struct replica *replica, uint64_t sequence)
{
    return replica->online && !replica->parting && replica->lag.synced >= sequence;
}

static bool vouches_for(const struct replica *replica, uint64_t sequence)
{
    return has_synced(replica, sequence) && !replica->in_doubt;
}

static unsigned count_vouching(const struct roster *roster, uint64_t sequence)
{
    struct replica *replica;
    unsigned count = 0;
    TAILQ_FOREACH(replica, &roster->replicas, link)
        count += vouches_for(replica, sequence);
    return count;
}

static unsigned count_ready(const struct roster *roster, int64_t now)
{
    struct replica *replica;
    unsigned count = 0;
    TAILQ_FOREACH(replica, &roster->replicas, link)
        count +=
            vouches_for(replica, replica->must_reach) && now - replica->heard_at < roster->timeout;
    return count;
}

/* Call it after any change. */
static void review(struct roster *roster)
{
    unsigned ready = count_ready(roster, clock_monotonic());
    enum store_status refusal = ready < roster->needed ? STORE_ENOREPLICAS : STORE_OK;
    if (roster->closed || roster->yielded_until)
        refusal = STORE_EREADONLY;
    pthread_cond_broadcast(&roster->changed);
    if (refusal == roster->refusal)
        return;

    store_refuse_writes(roster->store, refusal);
    if (refusal == STORE_ENOREPLICAS)
        log_line(LOG_LEVEL_WARNING, "refusing writes: sync_replicas is %u, and %u are ready",
                 roster->needed, ready);
    else if (refusal == STORE_OK && roster->refusal == STORE_ENOREPLICAS)
        log_line(LOG_LEVEL_INFO, "taking writes: sync_replicas is %u, and %u are ready",
                 roster->needed, ready);
    roster->refusal = refusal;
}

static bool await_replicas(struct roster *roster, uint64_t sequence)
{
    int64_t deadline = clock_monotonic() + roster->timeout;
    while (count_vouching(roster, sequence) < roster->needed) {
        int64_t left = deadline - clock_monotonic();
        if (left <= 0 || roster->refusal != STORE_OK)
            return false;
        thread_wait(&roster->changed, &roster->lock, left);
    }
    return true;
}

/* After a commit that could not be confirmed, writes are refused until it has been, so that they
 * neither wait in turn nor are acknowledged on the strength of it. */
static bool confirm(void *context, uint64_t sequence)
{
    struct replica *replica;
    struct roster *roster = context;
    pthread_mutex_lock(&roster->lock);
    roster->head = sequence;
    TAILQ_FOREACH(replica, &roster->replicas, link)
        if (replica->asleep)
            wake(replica);

    bool confirmed = await_replicas(roster, sequence);
    if (!confirmed) {
        stats_add(&roster->stats->unconfirmed_commits, 1);
        TAILQ_FOREACH(replica, &roster->replicas, link)
            replica->must_reach = sequence;
        review(roster);
    }
    pthread_mutex_unlock(&roster->lock);
    return confirmed;
}

void roster_init(struct roster *roster, const struct services *services)
{
    *roster = (struct roster){
        .store = services->store,
        .stats = services->stats,
        .waiting = PARKING_LOT_INITIALIZER,
        .closed = "it is a replica itself",
        .refusal = STORE_EREADONLY,
    };
    pthread_mutex_init(&roster->lock, NULL);
    pthread_cond_init(&roster->changed, NULL);
    TAILQ_INIT(&roster->replicas);
    store_confirm_with(roster->store, confirm, roster);
}

void roster_destroy(struct roster *roster)
{
    pthread_cond_destroy(&roster->changed);
    pthread_mutex_destroy(&roster->lock);
}

void roster_tune(struct roster *roster, const struct settings *settings)
{
    pthread_mutex_lock(&roster->lock);
    roster->needed = settings->sync_replicas;
    roster->timeout = settings->sync_timeout_ms * MILLISECOND;
    review(roster);
    pthread_mutex_unlock(&roster->lock);
}

void roster_open(struct roster *roster)
{
    pthread_mutex_lock(&roster->lock);
    roster->closed = NULL;
    roster->yielded_until = 0;
    roster->head = store_point(roster->store).sequence;
    review(roster);
    pthread_mutex_unlock(&roster->lock);
}

void roster_close(struct roster *roster, const char *reason)
{
    struct replica *replica;
    pthread_mutex_lock(&roster->lock);
    roster->closed = reason;
    roster->yielded_until = 0;
    TAILQ_FOREACH(replica, &roster->replicas, link)
        let_go(replica, reason);
    review(roster);
    pthread_mutex_unlock(&roster->lock);
    parking_wake(&roster->waiting);
}

static void end_yield(struct roster *roster, const char *reason)
{
    roster->yielded_until = 0;
    log_line(LOG_LEVEL_WARNING, "acting as the primary again: %s", reason);
}

void roster_tick(struct roster *roster)
{
    int64_t now = clock_monotonic();
    pthread_mutex_lock(&roster->lock);
    if (roster->yielded_until && now > roster->yielded_until)
        end_yield(roster, "no Sentinel has come to make this node a replica");
    review(roster);
    pthread_mutex_unlock(&roster->lock);
}

static void add(struct roster *roster, struct replica *replica)
{
    struct replica *other;
    /* A copied data directory has the same id, and two replicas behind one NAT the same address. */
    TAILQ_FOREACH(other, &roster->replicas, link)
        if (other->id == replica->id && endpoint_equal(&other->address, &replica->address))
            let_go(other, "the replica has connected again");
    if (roster->yielded_until && roster->yielded_to == replica->id)
        end_yield(roster, "the promoted node has come back as a replica");

    replica->must_reach = store_point(roster->store).sequence;
    replica->heard_at = replica->lag.level_at = clock_monotonic();
    replica->lag.head = replica->must_reach;
    TAILQ_INSERT_TAIL(&roster->replicas, replica, link);
    roster->count++;
    review(roster);
}

static const char *why_not_join(const struct roster *roster)
{
    return roster->count < ROSTER_MAX ? roster->closed : "it has as many replicas as it can feed";
}

const char *roster_refusal(struct roster *roster)
{
    pthread_mutex_lock(&roster->lock);
    const char *refusal = why_not_join(roster);
    pthread_mutex_unlock(&roster->lock);
    return refusal;
}

const char *roster_join(struct roster *roster, struct replica *replica)
{
    pthread_mutex_lock(&roster->lock);
    const char *refusal = why_not_join(roster);
    if (!refusal)
        add(roster, replica);
    pthread_mutex_unlock(&roster->lock);
    return refusal;
}

void roster_leave(struct roster *roster, struct replica *replica)
{
    pthread_mutex_lock(&roster->lock);
    TAILQ_REMOVE(&roster->replicas, replica, link);
    roster->count--;
    review(roster);
    pthread_mutex_unlock(&roster->lock);
}

void roster_synced(struct roster *roster, struct replica *replica, uint64_t sequence, bool in_doubt)
{
    pthread_mutex_lock(&roster->lock);
    bool news = !replica->online || sequence > replica->lag.synced;
    replica->online = true;
    replica->in_doubt = in_doubt;
    replica->heard_at = clock_monotonic();
    lag_note(&replica->lag, MAX(roster->head, sequence), sequence, replica->heard_at);
    review(roster);
    pthread_mutex_unlock(&roster->lock);
    if (news)
        parking_wake(&roster->waiting);
}

void roster_yield(struct roster *roster, struct replica *replica)
{
    pthread_mutex_lock(&roster->lock);
    if (!roster->closed) {
        roster->yielded_until = clock_monotonic() + ROSTER_YIELD_TIME;
        roster->yielded_to = replica->id;
    }
    let_go(replica, "it has handed over");
    review(roster);
    pthread_mutex_unlock(&roster->lock);
}

const char *roster_parting(struct roster *roster, const struct replica *replica)
{
    pthread_mutex_lock(&roster->lock);
    const char *parting = replica->parting;
    pthread_mutex_unlock(&roster->lock);
    return parting;
}

bool roster_is_urgent(struct roster *roster)
{
    pthread_mutex_lock(&roster->lock);
    bool urgent = roster->needed > 0 || clock_monotonic() < roster->awaited_until;
    pthread_mutex_unlock(&roster->lock);
    return urgent;
}

bool roster_may_sleep(struct roster *roster, struct replica *replica, uint64_t sent)
{
    pthread_mutex_lock(&roster->lock);
    bool asleep = replica->asleep = roster->head <= sent;
    pthread_mutex_unlock(&roster->lock);
    return asleep;
}

unsigned roster_count_synced(struct roster *roster, uint64_t sequence)
{
    struct replica *replica;
    unsigned count = 0;
    pthread_mutex_lock(&roster->lock);
    roster->awaited_until = clock_monotonic() + AWAITED_TIME;
    TAILQ_FOREACH(replica, &roster->replicas, link)
        count += has_synced(replica, sequence);
    pthread_mutex_unlock(&roster->lock);
    return count;
}

struct roster_summary roster_survey(struct roster *roster,
                                    void (*visit)(void *context, const struct replica *replica),
                                    void *context)
{
    struct replica *replica;
    int64_t now = clock_monotonic();
    pthread_mutex_lock(&roster->lock);
    struct roster_summary summary = {
        .connected = roster->count,
        .ready = count_ready(roster, now),
        .yielded = roster->yielded_until != 0,
    };
    summary.lacking = roster->needed - MIN(summary.ready, roster->needed);
    TAILQ_FOREACH(replica, &roster->replicas, link) {
        replica->lag.head = roster->head;
        summary.lag_commits = MAX(summary.lag_commits, lag_commits(&replica->lag));
        summary.lag_seconds = MAX(summary.lag_seconds, lag_seconds(&replica->lag, now));
        if (visit)
            visit(context, replica);
    }
    pthread_mutex_unlock(&roster->lock);
    return summary;
}
