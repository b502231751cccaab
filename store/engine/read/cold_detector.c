#include "store/engine/read/cold_detector.h"

#include "store/base/clock.h"
#include "store/base/thread.h"

#define FAST_READS_TO_WARM 128
#define SLOW (40 * MICROSECOND) /* and a nanosecond for each byte */
#define SURELY_SLOW (20 * MILLISECOND)

/* After a slow read the store stays cold this many times as long, so that those who must not wait
 * spend about a thousandth of their time waiting at worst. */
#define PENALTY 1000
#define PENALTY_MAX (2 * SECOND)

bool cold_detector_is_cold(const struct cold_detector *detector)
{
    return atomic_load_explicit(&detector->fast_reads, memory_order_relaxed) < FAST_READS_TO_WARM;
}

bool cold_detector_is_warm(const struct cold_detector *detector, int64_t now)
{
    return !cold_detector_is_cold(detector) &&
           now >= atomic_load_explicit(&detector->cold_until, memory_order_relaxed);
}

bool cold_detector_observe(struct cold_detector *detector, int64_t started, size_t size)
{
    static _Thread_local unsigned delays; /* in a row */
    int64_t now = clock_monotonic(), delay = now - started - (int64_t)size;
    delays = delay > SLOW ? delays + 1 : 0;

    /* On a busy machine most delays are the scheduler's, and say nothing about the disk. */
    bool faulted = delays > 0 && thread_has_faulted();
    if (faulted || delays > 2 || delay > SURELY_SLOW) {
        /* A delay without a fault is most likely the scheduler's all the same. */
        int64_t penalty = faulted ? PENALTY : 1;
        int64_t until = now + (delay < PENALTY_MAX / penalty ? delay * penalty : PENALTY_MAX);
        atomic_store_explicit(&detector->fast_reads, 0, memory_order_relaxed);
        atomic_store_explicit(&detector->cold_until, until, memory_order_relaxed);
        return true;
    }
    if (atomic_load_explicit(&detector->fast_reads, memory_order_relaxed) < FAST_READS_TO_WARM)
        atomic_fetch_add_explicit(&detector->fast_reads, 1, memory_order_relaxed);
    return false;
}
