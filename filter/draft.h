/* A private copy of one bucket and its notes. Changes are made to a draft and then published whole,
 * so a failure changes nothing and lookups wait only for the copy. There is one draft at a time. */
#ifndef FILTER_DRAFT_H
#define FILTER_DRAFT_H

#include "filter/filter.h"
#include "filter/kernel.h"

struct draft {
    broom *filter;
    const struct table *table;
    size_t index;
    uint64_t words[BUCKET_WORDS + 1];
    struct notes *notes;
    struct tally tally; /* of the notes as they were */
};

/* Errors: ENOMEM. A draft that is not published needs no cleaning up. */
enum broom_status draft_open(struct draft *draft, broom *filter, const struct table *table,
                             size_t index);
enum broom_status draft_publish(struct draft *draft);

/* Replaces a bucket and its notes at once. Returns false if memory ran out. */
bool bucket_publish(broom *filter, const struct table *table, size_t index, const uint64_t *words,
                    struct packed_notes notes);

/* Removes every fingerprint and ghost. */
void draft_clear(struct draft *draft);

/* Takes a bucket that will not be used again out of the figures. */
void draft_abandon(const struct draft *draft);

static inline struct run draft_run(const struct draft *draft, unsigned quotient)
{
    return draft->filter->kernel->run(draft->words, quotient);
}

static inline unsigned draft_slots_used(const struct draft *draft)
{
    return draft_run(draft, draft->table->geometry.quotients).first;
}

#endif
