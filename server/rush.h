/* Keeps a network thread that is flooded with small requests from waking for each of them.
 *
 * A thread that wakes takes the core from whatever ran there. If that is a local client, the two
 * then take turns for every request, and switching costs more than answering. So during a rush the
 * thread runs as SCHED_BATCH: it has the same share of the processor, but waits for its turn and
 * finds many requests ready. At other times it answers at once. */
#ifndef SERVER_RUSH_H
#define SERVER_RUSH_H

#include <stdbool.h>
#include <stdint.h>

/* Belongs to the thread that it describes. All zeros to begin with. */
struct rush {
    int64_t since;
    int64_t arrivals;
    bool on;
};

/* Counts an arrival of input. A scheduling policy that the operator chose is left alone. */
void rush_note(struct rush *rush, int64_t now);

#endif
