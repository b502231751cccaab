#include "server/commands/collection.h"

#include <inttypes.h>

enum {
    BULK_MIN_SIZE = sizeof "$0\r\n\r\n" - 1,
};

/* Leaves the header to the lookup: clearing it was a thirtieth of the cost of a miss. */
static void name(struct collection *collection, struct call *call, size_t index,
                 enum store_type type)
{
    collection->call = call;
    collection->key = call_bytes(call, index);
    collection->type = type;
}

static bool has_its_type(const struct collection *collection)
{
    if (!collection->exists || collection->header.type == collection->type)
        return true;
    access_refuse_type(collection->call);
    return false;
}

bool collection_open(struct collection *collection, struct call *call, size_t index,
                     enum store_type type)
{
    name(collection, call, index, type);
    collection->exists = store_header_get(call->txn, collection->key, &collection->header);
    return has_its_type(collection);
}

bool collection_find(struct collection *collection, struct call *call, size_t index,
                     enum store_type type)
{
    name(collection, call, index, type);
    collection->exists = access_peek(call, index, &collection->header);
    return has_its_type(collection);
}

void collection_create(struct collection *collection)
{
    store_collection_create(collection->call->txn, collection->key, collection->type,
                            &collection->header);
    collection->exists = true;
}

bool collection_put(struct collection *collection, struct store_bytes member,
                    struct store_bytes value)
{
    if (!collection->exists)
        collection_create(collection);
    return store_member_put(collection->call->txn, &collection->header, member, value);
}

bool collection_delete(struct collection *collection, struct store_bytes member)
{
    if (!collection->exists ||
        !store_member_delete(collection->call->txn, &collection->header, member))
        return false;
    collection->exists = collection->header.count > 0;
    return true;
}

/* Returns the index of the first argument that got no hint. */
static size_t hint_from(const struct collection *collection, size_t index, size_t step)
{
    const struct call *call = collection->call;
    store_hints_drop(call->txn);
    for (size_t i = 0; i < STORE_HINTS && index < call->argc; i++, index += step)
        store_hint_member(call->txn, &collection->header, call_bytes(call, index));
    return index;
}

int64_t collection_each(struct collection *collection, size_t first, size_t step,
                        collection_action *action)
{
    struct call *call = collection->call;
    /* A lone member leaves the hints to the pipeline that it is in. */
    if (first + step >= call->argc)
        return action(collection, first);

    int64_t counted = 0;
    size_t hinted = first;
    for (size_t i = first; i < call->argc && access_goes_on(call); i += step) {
        if (i >= hinted && collection->exists)
            hinted = hint_from(collection, i, step);
        counted += action(collection, i);
    }
    store_hints_drop(call->txn);
    return counted;
}

void collection_walk(const struct collection *collection, bool values,
                     bool (*visit)(void *context, const struct store_record *member), void *context)
{
    if (collection_count(collection) == 0)
        return;
    struct store_walk walk = {
        .header = &collection->header,
        .prefix = {"", 0},
        .limit = SIZE_MAX,
        .values = values,
        .visit = visit,
        .context = context,
    };
    store_scan(collection->call->txn, &walk, &(struct store_position){0});
}

bool collection_write_fits(struct call *call, uint64_t members)
{
    if (members <= COLLECTION_WRITE_MAX)
        return true;
    reply_error(call->reply,
                "ERR too large for one write: it would go through %" PRIu64
                " members, and the limit is %" PRIu64 "; scan and write in pieces",
                members, COLLECTION_WRITE_MAX);
    return false;
}

void collection_answer_count(struct call *call, enum store_type type)
{
    struct collection collection;
    if (collection_find(&collection, call, 1, type))
        reply_integer(call->reply, (int64_t)collection_count(&collection));
}

void collection_answer_exists(struct call *call, enum store_type type)
{
    struct collection collection;
    if (collection_open(&collection, call, 1, type))
        reply_integer(call->reply, collection_get(&collection, call_bytes(call, 2), NULL));
}

static bool delete_member(struct collection *collection, size_t index)
{
    return collection_delete(collection, call_bytes(collection->call, index));
}

void collection_answer_delete(struct call *call, enum store_type type)
{
    struct collection collection;
    if (collection_open(&collection, call, 1, type))
        reply_integer(call->reply, collection_each(&collection, 2, 1, delete_member));
}

bool collection_reply_may_fit(struct call *call, uint64_t count)
{
    return buffer_reserve(&call->reply->buffer, count * BULK_MIN_SIZE);
}

struct recital {
    struct reply *reply;
    unsigned parts;
    uint64_t count;
};

static bool recite(void *context, const struct store_record *member)
{
    struct recital *recital = context;
    if (recital->parts & MEMBER_NAME)
        reply_bulk(recital->reply, slice_of_bytes(member->key));
    if (recital->parts & MEMBER_VALUE)
        reply_bulk(recital->reply, slice_of_bytes(member->value));
    recital->count++;
    return !recital->reply->buffer.failed;
}

void collection_answer_all(struct call *call, enum store_type type, unsigned parts,
                           void (*begin)(struct reply *reply, size_t count))
{
    struct collection collection;
    if (!collection_find(&collection, call, 1, type) ||
        !collection_reply_may_fit(call, collection_count(&collection)))
        return;

    struct recital recital = {call->reply, parts, 0};
    begin(call->reply, collection_count(&collection));
    collection_walk(&collection, parts & MEMBER_VALUE, recite, &recital);
    /* A reply with fewer elements than its header says would desynchronize the client. */
    if (access_goes_on(call) && recital.count != collection_count(&collection))
        store_txn_fail(call->txn, STORE_ECORRUPT);
}
