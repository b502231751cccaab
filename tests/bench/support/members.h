/* A remote state in memory, as cheap as it can be made.
 *
 * The members are the serials from `oldest` up to `next`, so an insert or a delete is an increment.
 * An index, built ahead of the timed work, holds the serials up to `indexed` in the order of their
 * ids. */
#ifndef TESTS_BENCH_SUPPORT_MEMBERS_H
#define TESTS_BENCH_SUPPORT_MEMBERS_H

#include "filter/broom.h"

/* All zeros is the empty set. */
struct members {
    uint64_t oldest, next, indexed;
    uint64_t ids_read;

    uint32_t *serials;
    size_t serial_count;
    uint32_t *slots; /* where in `serials` each equal range of ids begins, and the last one ends */
    size_t slot_count;
    broom_id *answer;
    size_t answer_capacity;
};

/* Makes the index cover `inserts` more members. */
void members_reserve(struct members *members, uint64_t inserts);
void members_release(struct members *members);

/* The memory held, all of which is resident. */
size_t members_bytes(const struct members *members);

/* A broom_remote's `read`, with a struct members as its context. */
bool members_read(void *context, uint64_t first, uint64_t last, const broom_id **ids,
                  size_t *count);

#endif
