/* Headers lie in key order and members in order of their collection's number, so both go into a
 * ledger that is sorted by that number. An entry there is a tally of members, or a claim to them.
 */
#include "store/offline/audit.h"

#include <inttypes.h>
#include <stdio.h>

#include "store/offline/change.h"

enum {
    LEDGER_MEMORY = 16 << 20,
    NUMBER_SIZE = 8,
    CLAIM_SIZE = 1 + 3 * NUMBER_SIZE, /* a type, count, keyspace and expiry time; then the key */
};

enum entry_kind {
    TALLY, /* sorts first */
    CLAIM,
};

static char *enter(struct audit *audit, uint64_t collection, enum entry_kind kind, size_t size,
                   struct store_error *error)
{
    char key[NUMBER_SIZE + 1];
    bytes_store(bytes_store(key, NUMBER_SIZE, collection), 1, kind);
    if (!audit->ledger &&
        !(audit->ledger = sorter_create_stable(audit->directory, LEDGER_MEMORY))) {
        store_fail(error, "out of memory");
        return NULL;
    }
    return sorter_add(audit->ledger, (struct store_bytes){key, sizeof key}, size, error);
}

static bool end_tally(struct audit *audit, struct store_error *error)
{
    if (audit->members == 0)
        return true;
    char *out = enter(audit, audit->collection, TALLY, NUMBER_SIZE, error);
    if (out)
        bytes_store(out, NUMBER_SIZE, audit->members);
    audit->members = 0;
    return out != NULL;
}

static bool note_member(struct audit *audit, uint64_t collection, struct store_error *error)
{
    if (collection != audit->collection && !end_tally(audit, error))
        return false;
    audit->collection = collection;
    audit->members++;
    return true;
}

bool audit_note(struct audit *audit, const struct store_record *record, struct store_error *error)
{
    if (record->type == STORE_STRING || record->type == STORE_DATABASE_TABLE)
        return true;
    if (record->type == STORE_MEMBER)
        return note_member(audit, record->collection, error);
    char *out = enter(audit, record->collection, CLAIM, CLAIM_SIZE + record->key.size, error);
    if (!out)
        return false;
    out = bytes_store(bytes_store(out, 1, record->type), NUMBER_SIZE, record->count);
    out = bytes_store(out, NUMBER_SIZE, record_keyspace(record));
    bytes_copy(bytes_store(out, NUMBER_SIZE, (uint64_t)record->expires), record->key);
    return true;
}

static bool find_unclaimed(struct audit *audit, struct store_error *error)
{
    char what[100];
    if (audit->members == 0)
        return true;
    snprintf(what, sizeof what, "members that belong to no collection: %" PRIu64, audit->members);
    audit->task->problem(audit->task->context, what, NULL);
    audit->faults++;
    audit->members = 0;
    return !audit->changes || change_delete_members(audit->changes, audit->collection, error);
}

static bool judge_claim(struct audit *audit, struct store_bytes claim, struct store_error *error)
{
    struct store_record header = {.collection = audit->collection, .count = audit->members};
    const char *in = claim.data;
    header.type = (enum store_type)bytes_read(&in, 1);
    uint64_t claimed = bytes_read(&in, NUMBER_SIZE);
    record_set_keyspace(&header, bytes_read(&in, NUMBER_SIZE));
    header.expires = (int64_t)bytes_read(&in, NUMBER_SIZE);
    header.key = (struct store_bytes){in, claim.size - CLAIM_SIZE};
    audit->members = 0;
    if (header.type == STORE_ORPHAN || claimed == header.count)
        return true;

    char what[100];
    snprintf(what, sizeof what, "a collection should have %" PRIu64 " members, but has %" PRIu64,
             claimed, header.count);
    audit->task->problem(audit->task->context, what, &header.key);
    audit->faults++;
    return !audit->changes ||
           change_add(audit->changes, header.count > 0 ? CHANGE_PUT : CHANGE_DELETE, &header, 0,
                      error);
}

bool audit_finish(struct audit *audit, struct store_error *error)
{
    if (!end_tally(audit, error))
        return false;
    if (!audit->ledger)
        return true;
    struct sorter_entry entry;
    bool ok = sorter_finish(audit->ledger, error);
    while (ok && (ok = sorter_next(audit->ledger, &entry, error)) && entry.key.data) {
        uint64_t collection = bytes_load(entry.key.data, NUMBER_SIZE);
        ok = collection == audit->collection || find_unclaimed(audit, error);
        audit->collection = collection;
        if (entry.key.data[NUMBER_SIZE] == TALLY)
            audit->members += bytes_load(entry.value.data, NUMBER_SIZE);
        else
            ok = ok && judge_claim(audit, entry.value, error);
    }
    return ok && find_unclaimed(audit, error);
}

void audit_close(struct audit *audit)
{
    sorter_destroy(audit->ledger);
}
