#include "store/remote.h"

#include <errno.h>
#include <stdlib.h>

typedef bool id_visitor(void *context, broom_id id);

static bool append(void *context, broom_id id)
{
    struct id_list *list = context;
    if (list->count == list->capacity) {
        size_t capacity = list->capacity ? 2 * list->capacity : 256;
        broom_id *ids = reallocarray(list->ids, capacity, sizeof *ids);
        if (!ids)
            return false;
        list->ids = ids;
        list->capacity = capacity;
    }
    list->ids[list->count++] = id;
    return true;
}

static int step(MDB_cursor *cursor, MDB_cursor_op operation, broom_id *id)
{
    char bytes[RECORD_ID_SIZE];
    MDB_val key = database_val(bytes, sizeof bytes), nothing;
    if (operation == MDB_SET_RANGE)
        record_id_encode(*id, bytes);
    int result = mdb_cursor_get(cursor, &key, &nothing, operation);
    if (result != MDB_SUCCESS)
        return result;
    if (key.mv_size != RECORD_ID_SIZE)
        return MDB_CORRUPTED;
    *id = record_id_decode(key.mv_data);
    return MDB_SUCCESS;
}

/* Finds the first id that is not below `first`. It comes there from the id before, because a
 * damaged branch page could send a seek too far, and the ids passed over would be denied. */
static int seek(MDB_cursor *cursor, uint64_t first, broom_id *id)
{
    *id = (broom_id){first, 0};
    int result = step(cursor, MDB_SET_RANGE, id);
    if (result == MDB_SUCCESS || result == MDB_NOTFOUND)
        result = step(cursor, result == MDB_SUCCESS ? MDB_PREV : MDB_LAST, id);
    if (result == MDB_NOTFOUND)
        result = step(cursor, MDB_FIRST, id);
    else if (result == MDB_SUCCESS)
        result = id->high < first ? step(cursor, MDB_NEXT, id) : MDB_CORRUPTED;
    return result == MDB_SUCCESS && id->high < first ? MDB_CORRUPTED : result;
}

static int walk(const struct remote *remote, uint64_t first, uint64_t last, id_visitor *visit,
                void *context)
{
    MDB_cursor *cursor;
    int result = mdb_cursor_open(remote->txn, remote->database->remote, &cursor);
    if (result != MDB_SUCCESS)
        return result;
    broom_id id;
    for (result = seek(cursor, first, &id); result == MDB_SUCCESS && id.high <= last;) {
        broom_id previous = id;
        result = visit(context, id) ? step(cursor, MDB_NEXT, &id) : ENOMEM;
        if (result == MDB_SUCCESS && record_id_compare(previous, id) >= 0)
            result = MDB_CORRUPTED;
    }
    mdb_cursor_close(cursor);
    return result == MDB_NOTFOUND ? MDB_SUCCESS : result;
}

int remote_open(struct remote *remote, const struct database *database)
{
    *remote = (struct remote){.database = database};
    int result = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &remote->txn);
    if (result == MDB_SUCCESS)
        mdb_txn_reset(remote->txn);
    return result;
}

int remote_fetch(struct remote *remote)
{
    remote->version = 0;
    remote->stored.count = 0;
    int result = database_renew(remote->database, remote->txn);
    if (result != MDB_SUCCESS)
        return result;
    result = walk(remote, remote->first, remote->last, append, &remote->stored);
    if (result == MDB_SUCCESS)
        remote->version = mdb_txn_id(remote->txn);
    mdb_txn_reset(remote->txn);
    return result;
}

static bool unseal(void *context, broom_id id)
{
    seal_toggle(context, id);
    return true;
}

/* The least high word in one of the seal's ranges. Past the last range it wraps to 0. */
static uint64_t range_start(unsigned range)
{
    return (uint64_t)range << (64 - SEAL_RANGE_BITS);
}

int remote_verify(struct remote *remote, unsigned first, unsigned last)
{
    int result = database_renew(remote->database, remote->txn);
    if (result != MDB_SUCCESS)
        return result;
    struct seal seal;
    bool current;
    result = seal_read(remote->database, remote->txn, &seal, &current);
    if (result == MDB_SUCCESS)
        result = walk(remote, range_start(first), range_start(last + 1) - 1, unseal, &seal);
    mdb_txn_reset(remote->txn);
    for (unsigned range = first; range <= last && result == MDB_SUCCESS; range++)
        if (seal.digests[range] != 0)
            result = MDB_CORRUPTED;
    return result;
}

int remote_overlay(struct remote *remote, const struct changes *pending, uint64_t first,
                   uint64_t last)
{
    const struct id_list *stored = &remote->stored;
    size_t i = 0, j = pending ? changes_seek(pending, (broom_id){first, 0}) : 0;
    while (i < stored->count && stored->ids[i].high < first)
        i++;

    for (remote->members.count = 0;;) {
        bool more_stored = i < stored->count && stored->ids[i].high <= last;
        bool more_changed = pending && j < pending->count && pending->items[j].id.high <= last;
        if (!more_stored && !more_changed)
            return MDB_SUCCESS;
        int order = more_stored && more_changed
                        ? record_id_compare(stored->ids[i], pending->items[j].id)
                        : more_changed - more_stored;
        bool member = order < 0 || pending->items[j].in_filter;
        if (member && !append(&remote->members, order < 0 ? stored->ids[i] : pending->items[j].id))
            return ENOMEM;
        i += order <= 0;
        j += order >= 0;
    }
}

void remote_close(struct remote *remote)
{
    if (remote->txn)
        mdb_txn_abort(remote->txn);
    free(remote->stored.ids);
    free(remote->members.ids);
}
