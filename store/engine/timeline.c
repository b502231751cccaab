#include "store/engine/timeline.h"

#include <sys/param.h>

#include "store/base/clock.h"

void timeline_init(struct timeline *timeline)
{
    memset(timeline, 0, sizeof *timeline);
    atomic_init(&timeline->hold, INT64_MAX);
    pthread_mutex_init(&timeline->lock, NULL);
}

void timeline_destroy(struct timeline *timeline)
{
    pthread_mutex_destroy(&timeline->lock);
}

/* Under the lock. */
static int64_t advance(struct timeline *timeline, int64_t to)
{
    int64_t hold = atomic_load(&timeline->hold), latest = atomic_load(&timeline->latest);
    if (MIN(to, hold) > latest)
        atomic_store(&timeline->latest, latest = MIN(to, hold));
    return latest;
}

/* Under the lock. */
static bool remembers(const struct timeline *timeline, uint64_t version)
{
    return timeline->recent[version % TIMELINE_VERSIONS].version == version;
}

bool timeline_time(struct timeline *timeline, uint64_t version, int64_t *now)
{
    /* This much does for all but one command in each millisecond. */
    int64_t wall = clock_unix_ms();
    *now = atomic_load(&timeline->latest);
    if (wall <= *now && atomic_load(&timeline->committed) == version)
        return true;

    pthread_mutex_lock(&timeline->lock);
    bool known = remembers(timeline, version);
    *now = timeline_committed(timeline) == version
               ? advance(timeline, wall)
               : timeline->recent[(version + 1) % TIMELINE_VERSIONS].visible_at;
    pthread_mutex_unlock(&timeline->lock);
    return known;
}

bool timeline_commit(struct timeline *timeline, uint64_t version, struct commit *commit)
{
    pthread_mutex_lock(&timeline->lock);
    bool known = remembers(timeline, version);
    *commit = timeline->recent[version % TIMELINE_VERSIONS].commit;
    pthread_mutex_unlock(&timeline->lock);
    return known;
}

struct commit timeline_last_commit(struct timeline *timeline)
{
    pthread_mutex_lock(&timeline->lock);
    struct commit commit =
        timeline->recent[timeline_committed(timeline) % TIMELINE_VERSIONS].commit;
    pthread_mutex_unlock(&timeline->lock);
    return commit;
}

void timeline_rewind(struct timeline *timeline, int64_t from)
{
    pthread_mutex_lock(&timeline->lock);
    if (MAX(atomic_load(&timeline->latest), timeline->written) <= from) {
        timeline->written = 0;
        atomic_store(&timeline->latest, clock_unix_ms());
    }
    pthread_mutex_unlock(&timeline->lock);
}

int64_t timeline_hold(struct timeline *timeline)
{
    int64_t wall = clock_unix_ms();
    pthread_mutex_lock(&timeline->lock);
    int64_t now = advance(timeline, wall), hold = atomic_load(&timeline->hold);
    timeline->written = now = MAX(MAX(now, wall), timeline->written);
    atomic_store(&timeline->hold, MIN(now, hold));
    pthread_mutex_unlock(&timeline->lock);
    return now;
}

void timeline_relax(struct timeline *timeline, int64_t until)
{
    pthread_mutex_lock(&timeline->lock);
    atomic_store(&timeline->hold, until);
    advance(timeline, timeline->written);
    pthread_mutex_unlock(&timeline->lock);
}

void timeline_publish(struct timeline *timeline, uint64_t version, const struct commit *commit)
{
    pthread_mutex_lock(&timeline->lock);
    timeline->recent[version % TIMELINE_VERSIONS].version = version;
    timeline->recent[version % TIMELINE_VERSIONS].commit = *commit;
    timeline->recent[version % TIMELINE_VERSIONS].visible_at = advance(timeline, clock_unix_ms());
    atomic_store(&timeline->committed, version);
    atomic_store(&timeline->hold, INT64_MAX);
    advance(timeline, timeline->written);
    pthread_mutex_unlock(&timeline->lock);
}
