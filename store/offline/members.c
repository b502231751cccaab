#include "store/offline/members.h"

#include "store/offline/change.h"

enum {
    EDIT_SORT_MEMORY = 24 << 20,
    EVENT_SORT_MEMORY = 4 << 20,
};

/* One call of members_settle(). */
struct settlement {
    struct store_record *header;
    uint64_t old_count;
    bool follows_count; /* so each arrival and departure of a member is noted as an event */
    bool ever_held;     /* a member */
};

bool members_open(struct members *members, struct store_error *error)
{
    members->edits = sorter_create_stable(members->task->directory, EDIT_SORT_MEMORY);
    members->events = sorter_create_stable(members->task->directory, EVENT_SORT_MEMORY);
    return (members->edits && members->events) || store_fail(error, "out of memory");
}

void members_close(struct members *members)
{
    sorter_destroy(members->edits);
    sorter_destroy(members->events);
}

void members_reset(struct members *members)
{
    sorter_reset(members->edits);
    sorter_reset(members->events);
    members->moment = members->timed = 0;
    members->removals = false;
}

bool members_edit(struct members *members, const struct store_record *header,
                  const struct edit *edit, struct store_error *error)
{
    struct store_record member = {.key = edit->member,
                                  .value = edit->value,
                                  .type = STORE_MEMBER,
                                  .collection = header->collection};
    bool puts = edit_is_entry(edit->kind);
    members->removals |= !puts;
    members->moment++;
    /* The order of the edits before the first removal makes no difference. */
    uint64_t moment = members->removals ? members->moment : 0;
    return change_add(members->edits, puts ? CHANGE_PUT : CHANGE_DELETE, &member, moment, error) &&
           task_progress(members->task, "sorting", members->moment, error);
}

void members_note_expiry(struct members *members)
{
    members->timed = members->moment;
}

static bool note_event(struct members *members, uint64_t moment, bool arrives,
                       struct store_error *error)
{
    char key[sizeof moment];
    bytes_store(key, sizeof key, moment);
    char *value = sorter_add(members->events, (struct store_bytes){key, sizeof key}, 1, error);
    if (value)
        *value = (char)arrives;
    return value != NULL;
}

/* Goes through the edits of one member, from `edit` on. */
static bool settle_member(struct members *members, struct settlement *settlement,
                          struct change *edit, struct store_error *error)
{
    enum snapshot_step old =
        settlement->old_count > 0 ? finder_get(members->old, edit->cell.name, error) : SNAPSHOT_END;
    if (old == SNAPSHOT_FAILED)
        return false;
    bool was_present = old != SNAPSHOT_END, present = was_present;
    for (bool first = true;; first = false) {
        bool puts = edit->kind == CHANGE_PUT;
        members->repeated += puts && present && !first;
        settlement->ever_held |= puts;
        if (puts != present && settlement->follows_count &&
            !note_event(members, edit->moment, puts, error))
            return false;
        present = puts;
        if (!edit->followed)
            break;
        if (!change_next(members->edits, edit, error))
            return false;
    }
    settlement->header->count = settlement->header->count + present - was_present;
    return !(present || was_present) || change_copy(members->changes, edit, error);
}

/* A member that arrives in an empty collection makes a new one, which has no expiry time. */
static bool follow_count(struct members *members, const struct settlement *settlement,
                         struct store_error *error)
{
    uint64_t count = settlement->old_count;
    bool emptied = false;
    struct sorter_entry event;
    if (!sorter_finish(members->events, error))
        return false;
    while (sorter_next(members->events, &event, error)) {
        if (!event.key.data)
            return true;
        if (emptied && bytes_load(event.key.data, event.key.size) > members->timed)
            settlement->header->expires = STORE_NO_EXPIRY;
        count = event.value.data[0] ? count + 1 : count - 1;
        emptied = count == 0;
    }
    return false;
}

bool members_settle(struct members *members, struct store_record *header, bool *gone,
                    struct store_error *error)
{
    struct settlement settlement = {
        .header = header,
        .old_count = header->count,
        .follows_count = members->removals && header->expires != STORE_NO_EXPIRY,
        .ever_held = header->count > 0,
    };
    struct change edit;
    bool ok = sorter_finish(members->edits, error) && change_next(members->edits, &edit, error);
    while (ok && edit.cell.name.data)
        ok = settle_member(members, &settlement, &edit, error) &&
             task_progress(members->task, "sorting", header->count, error) &&
             change_next(members->edits, &edit, error);
    ok = ok && (!settlement.follows_count || follow_count(members, &settlement, error));
    *gone = header->count == 0 && settlement.ever_held;
    members_reset(members);
    return ok;
}
