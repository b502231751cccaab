/* The edits of one collection's members, of which there may be any number, and what they come to.
 */
#ifndef STORE_OFFLINE_MEMBERS_H
#define STORE_OFFLINE_MEMBERS_H

#include "store/offline/edit.h"
#include "store/offline/finder.h"

struct members {
    /* The caller sets these, and leaves the rest zero. */
    const struct task *task;
    struct finder *old;
    struct sorter *changes;

    uint64_t repeated; /* members that were put again, in all collections so far */

    struct sorter *edits, *events;
    uint64_t moment; /* of the last edit, from 1; 0 if there is none */
    uint64_t timed;  /* of the last before the collection's expiry time was set */
    bool removals;
};

/* Call members_close() even if this fails. */
bool members_open(struct members *members, struct store_error *error);
void members_close(struct members *members);

/* Forgets the edits so far. */
void members_reset(struct members *members);

bool members_edit(struct members *members, const struct store_record *header,
                  const struct edit *edit, struct store_error *error);

/* Says that the collection's expiry time is set at this point. */
void members_note_expiry(struct members *members);

/* Turns the edits into changes, forgets them, and brings the header up to date. Sets `*gone` if
 * the last member was removed. A collection that was emptied on the way has lost its expiry time.
 */
bool members_settle(struct members *members, struct store_record *header, bool *gone,
                    struct store_error *error);

#endif
