#include "store/offline/resolver.h"

#include <stdlib.h>

#include "store/base/clock.h"
#include "store/offline/bundle.h"
#include "store/offline/change.h"
#include "store/offline/members.h"

struct resolver {
    const struct task *task;
    struct resolution *result;
    struct store_error *error;
    struct finder old;
    struct members members;
    int64_t now;
    uint64_t last_collection;

    /* The key at hand. */
    struct store_record given; /* by its latest change */
    bool exists;
    bool was_put; /* by the input */
    struct store_record held;
    char *value; /* a copy of a string's, if `held` must outlast the change that gave it */
};

static void vanish(struct resolver *resolver)
{
    resolver->exists = false;
    resolver->held = (struct store_record){0};
    members_reset(&resolver->members);
}

static void create(struct resolver *resolver, enum store_type type)
{
    vanish(resolver);
    resolver->exists = true;
    resolver->held.type = type;
    resolver->held.collection = ++resolver->last_collection;
}

static bool settle(struct resolver *resolver)
{
    bool gone = false;
    if (record_is_collection(&resolver->held) &&
        !members_settle(&resolver->members, &resolver->held, &gone, resolver->error))
        return false;
    if (gone)
        vanish(resolver);
    return true;
}

static bool put(struct resolver *resolver, const struct change *change)
{
    struct store_record record = resolver->given;
    if (change->kind == CHANGE_PUT_KEEPING_EXPIRY)
        record.expires = resolver->held.expires;
    if (change->followed) {
        free(resolver->value);
        if (!(resolver->value = malloc(record.value.size + 1)))
            return store_fail(resolver->error, "out of memory");
        bytes_copy(resolver->value, record.value);
        record.value.data = resolver->value;
    }
    resolver->result->repeated += resolver->was_put;
    vanish(resolver);
    resolver->held = record;
    resolver->exists = resolver->was_put = true;
    return true;
}

/* Leaves the key absent or of that type, or fails. The other type may have just been emptied. */
static bool require_type(struct resolver *resolver, struct store_bytes key, enum store_type type)
{
    static const char *const names[] = {
        [STORE_STRING] = "string", [STORE_SET] = "set", [STORE_HASH] = "hash"};
    if (!resolver->exists || resolver->held.type == type)
        return true;
    if (record_expired(&resolver->held, resolver->now))
        vanish(resolver);
    if (!settle(resolver))
        return false;
    if (!resolver->exists)
        return true;
    resolver->task->problem(resolver->task->context, "wrong type", &key);
    return store_fail(resolver->error,
                      "that key holds a %s, and the input takes it for a %s: delete the key, or "
                      "with --into add --replace",
                      names[resolver->held.type], names[type]);
}

static bool edit_members(struct resolver *resolver, const struct store_record *bundle)
{
    struct edit edit;
    for (struct store_bytes edits = bundle->value; bundle_next(&edits, &edit);) {
        enum store_type type =
            edit.kind == EDIT_SET_ADD || edit.kind == EDIT_SET_REMOVE ? STORE_SET : STORE_HASH;
        if (!require_type(resolver, bundle->key, type))
            return false;
        if (!resolver->exists && edit_is_entry(edit.kind))
            create(resolver, type);
        if (resolver->exists &&
            !members_edit(&resolver->members, &resolver->held, &edit, resolver->error))
            return false;
    }
    return true;
}

static bool apply(struct resolver *resolver, const struct change *change)
{
    change_record(change, &resolver->given);
    switch (change->kind) {
    case CHANGE_PUT:
    case CHANGE_PUT_KEEPING_EXPIRY:
        return put(resolver, change);
    case CHANGE_MEMBERS:
        return edit_members(resolver, &resolver->given);
    case CHANGE_EXPIRE:
        if (resolver->exists)
            resolver->held.expires = resolver->given.expires;
        members_note_expiry(&resolver->members);
        return true;
    case CHANGE_RESERVE:
        if (!require_type(resolver, resolver->given.key, STORE_SET))
            return false;
        if (!resolver->exists)
            create(resolver, STORE_SET);
        return true;
    default:
        vanish(resolver);
        return true;
    }
}

/* Goes through the changes of one key, from this one on. A damaged record is passed over here,
 * and stops the rebuild. */
static bool resolve_key(struct resolver *resolver, struct sorter *input, struct sorter *output,
                        struct change *change)
{
    struct store_error *error = resolver->error;
    enum snapshot_step step = finder_get(&resolver->old, change->cell.name, error);
    if (step == SNAPSHOT_FAILED)
        return false;
    struct store_record old =
        step == SNAPSHOT_RECORD ? resolver->old.record : (struct store_record){0};
    vanish(resolver);
    resolver->was_put = false;
    resolver->exists = step == SNAPSHOT_RECORD && !record_expired(&old, resolver->now);
    if (resolver->exists)
        resolver->held = old;

    bool ok = apply(resolver, change);
    while (ok && change->followed)
        ok = change_next(input, change, error) && apply(resolver, change);
    if (!ok || !settle(resolver))
        return false;

    struct store_record *held = &resolver->held;
    held->key = resolver->given.key;
    record_set_keyspace(held, record_keyspace(&resolver->given));
    if (record_is_collection(held))
        resolver->result->last_members = held->count;
    return change_add(output, resolver->exists ? CHANGE_PUT : CHANGE_DELETE, held, 0, error) &&
           (old.collection == 0 || old.collection == held->collection ||
            change_delete_members(output, old.collection, error));
}

bool resolver_run(const struct task *task, struct snapshot *old, struct sorter *input,
                  struct sorter *output, struct resolution *result, struct store_error *error)
{
    struct resolver resolver = {
        .task = task,
        .result = result,
        .error = error,
        .members = {.task = task, .old = &resolver.old, .changes = output},
        .now = clock_unix_ms(),
        .last_collection = old ? old->checkpoint.commit.counts.collections : 0,
    };
    struct change change;
    *result = (struct resolution){0};
    bool ok = members_open(&resolver.members, error) &&
              (!old || finder_open(&resolver.old, old, error)) &&
              change_next(input, &change, error);
    for (uint64_t keys = 0; ok && change.cell.name.data; keys++)
        ok = task_progress(task, "sorting", keys, error) &&
             resolve_key(&resolver, input, output, &change) && change_next(input, &change, error);
    result->repeated += resolver.members.repeated;
    free(resolver.value);
    members_close(&resolver.members);
    finder_close(&resolver.old);
    return ok;
}
