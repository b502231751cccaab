/* The versions that commands see, and the time at which they see them.
 *
 * A version is a count of this process's commits. `latest` is the greatest time that any command
 * has been given, and only timeline_rewind() lowers it. A write may be lengthening the life of a
 * key that it found alive, so until it is visible the readers' time is held at that key's deadline,
 * or they would see it die and come back. And a reader of an older version gets the time at which
 * that stopped being the newest. */
#ifndef STORE_ENGINE_TIMELINE_H
#define STORE_ENGINE_TIMELINE_H

#include <pthread.h>
#include <stdatomic.h>

#include "store/levels/checkpoint.h"

#define TIMELINE_VERSIONS 256

struct timeline {
    /* Read by any thread, and changed under the lock. */
    _Atomic uint64_t committed;
    _Atomic int64_t latest, hold;

    pthread_mutex_t lock;
    int64_t written; /* the greatest time that the writer has been told */
    struct {
        uint64_t version;
        struct commit commit;
        int64_t visible_at;
    } recent[TIMELINE_VERSIONS];
};

void timeline_init(struct timeline *timeline);
void timeline_destroy(struct timeline *timeline);

static inline uint64_t timeline_committed(const struct timeline *timeline)
{
    return atomic_load_explicit(&timeline->committed, memory_order_acquire);
}

/* Any thread. These two return false if the version is too old to be remembered, or was never
 * visible, as all but the last of a replay. */
bool timeline_time(struct timeline *timeline, uint64_t version, int64_t *now);
bool timeline_commit(struct timeline *timeline, uint64_t version, struct commit *commit);

struct commit timeline_last_commit(struct timeline *timeline);

/* Goes back to a clock that has been set back, unless anyone has been told a time after `from`. */
void timeline_rewind(struct timeline *timeline, int64_t from);

/* The writer. */

/* Gives a command its time, and holds the readers' there. */
int64_t timeline_hold(struct timeline *timeline);

/* After that command: lets the readers' time go on to `until`, which is INT64_MAX for no limit. */
void timeline_relax(struct timeline *timeline, int64_t until);

/* Makes a version visible, and lifts the hold. */
void timeline_publish(struct timeline *timeline, uint64_t version, const struct commit *commit);

#endif
