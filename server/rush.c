#include "server/rush.h"

#include <sched.h>

#include "store/clock.h"

#define WINDOW (20 * MILLISECOND)
#define GAP (50 * MICROSECOND) /* between arrivals on average; any closer is a rush */

static bool switch_policy(int from, int to)
{
    return sched_getscheduler(0) == from &&
           sched_setscheduler(0, to, &(struct sched_param){0}) == 0;
}

void rush_note(struct rush *rush, int64_t now)
{
    rush->arrivals++;
    if (now - rush->since < WINDOW)
        return;
    bool on = now - rush->since < rush->arrivals * GAP;
    if (on && !rush->on)
        on = switch_policy(SCHED_OTHER, SCHED_BATCH);
    else if (!on && rush->on)
        (void)switch_policy(SCHED_BATCH, SCHED_OTHER);
    *rush = (struct rush){.since = now, .on = on};
}
