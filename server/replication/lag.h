/* How far a replica is behind. A busy one is never quite level, so its lag in time is the age of
 * the last sighting of the primary that it has caught up with. */
#ifndef SERVER_REPLICATION_LAG_H
#define SERVER_REPLICATION_LAG_H

#include "store/base/clock.h"

/* Times are clock_monotonic()'s. */
struct lag {
    uint64_t head, synced; /* the primary's last commit and the replica's */
    int64_t level_at;
    uint64_t sighted; /* the head as it was at `sighted_at`, or 0 once that is reached */
    int64_t sighted_at;
};

static inline void lag_note(struct lag *lag, uint64_t head, uint64_t synced, int64_t now)
{
    lag->head = head;
    lag->synced = synced;
    if (synced >= head) {
        lag->level_at = now;
        lag->sighted = 0;
    } else if (synced >= lag->sighted) {
        if (lag->sighted > 0)
            lag->level_at = lag->sighted_at;
        lag->sighted = head;
        lag->sighted_at = now;
    }
}

static inline uint64_t lag_commits(const struct lag *lag)
{
    return lag->head > lag->synced ? lag->head - lag->synced : 0;
}

static inline uint64_t lag_seconds(const struct lag *lag, int64_t now)
{
    return now > lag->level_at ? (uint64_t)((now - lag->level_at) / SECOND) : 0;
}

#endif
