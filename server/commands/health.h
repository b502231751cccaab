/* Whether this node's data is current enough to be read. Replication decides, and any thread may
 * ask. */
#ifndef SERVER_COMMANDS_HEALTH_H
#define SERVER_COMMANDS_HEALTH_H

#include <stdatomic.h>
#include <stddef.h>

#include "store/base/clock.h"

#define HEALTH_NEVER_READABLE 0
#define HEALTH_ALWAYS_READABLE INT64_MAX

struct health {
    _Atomic int64_t readable_until; /* clock_monotonic(), or one of the two above */

    /* Why Sentinel should replace this primary, as static text; or NULL. */
    const char *(*distress)(void *context);
    void *context;
};

/* Returns NULL if reads of data may be answered, or else a static error with its Redis code. It is
 * one load, unless replica_max_lag_seconds makes it read the clock too. */
static inline const char *health_read_refusal(const struct health *health)
{
    int64_t until = atomic_load_explicit(&health->readable_until, memory_order_acquire);
    if (until == HEALTH_ALWAYS_READABLE)
        return NULL;
    if (until == HEALTH_NEVER_READABLE)
        return "LOADING this replica has not yet been in step with its primary";
    return clock_monotonic() < until
               ? NULL
               : "MASTERDOWN this replica is further behind than replica_max_lag_seconds allows";
}

#endif
