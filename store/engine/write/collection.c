/* Sets and hashes: a header under the key, and a record for each member under its number. */
#include "store/engine/write/databases.h"
#include "store/engine/write/write.h"

bool store_header_get(struct store_txn *txn, struct store_bytes key, struct store_record *header)
{
    return lookup_header(txn, key, LOOKUP_COUNT_MISS, header);
}

void store_collection_create(struct store_txn *txn, struct store_bytes key, enum store_type type,
                             struct store_record *header)
{
    *header = (struct store_record){.key = key,
                                    .value = {"", 0},
                                    .type = type,
                                    .collection = txn_commit(txn).counts.collections + 1,
                                    .prefixes.known = true};
    record_set_keyspace(header, txn_keyspace(txn));
    store_put(txn, header);
}

/* The header is written even if it stays the same, as watches look at nothing else. */
static void recount(struct store_txn *txn, struct store_record *header, uint64_t count,
                    bool new_prefixes)
{
    uint64_t keyspace = txn_keyspace(txn);
    bool remembered = memo_is_of(&txn->header, 0, header->key);
    struct old_record old = {remembered ? txn->header.id : lookup_key_of(txn, 0, header->key).id,
                             KEY_PRESENT, *header};
    if (header->count == 0) /* it may have been deleted for that */
        old = write_look(txn, &(struct lookup_key){header->key, 0, old.id, keyspace});
    header->count = count;
    if (!write_allowed(txn))
        return;
    if (count == 0) {
        write_delete(txn, &old);
    } else if (old.presence == KEY_PRESENT && !new_prefixes &&
               batch_recount(txn->batch, &txn->view, old.id, count)) {
        txn->batch->totals.counts.members += count - old.record.count;
        databases_count(txn, &old.record, header);
    } else {
        write_put(txn, &old, header);
    }
}

bool store_member_get(struct store_txn *txn, const struct store_record *header,
                      struct store_bytes member, struct store_bytes *value)
{
    struct lookup_key target = lookup_key_of(txn, header->collection, member);
    struct store_record record;
    bool present = lookup_sound(txn, &target, LOOKUP_COUNT | (value ? LOOKUP_VALUE : 0U), &record);
    if (present && value)
        *value = record.value;
    return present;
}

/* A member that the command has just asked about is not counted again. */
static struct old_record find_member(struct store_txn *txn, const struct store_record *header,
                                     struct store_bytes member)
{
    struct lookup_key target = lookup_key_of(txn, header->collection, member);
    bool asked = txn->last.as_of == txn->changes && record_id_equal(txn->last.id, target.id);
    struct old_record old = {.id = target.id};
    old.presence = lookup(txn, &target, asked ? 0U : LOOKUP_COUNT, &old.record);
    txn->last.as_of = 0;
    return old;
}

bool store_member_put(struct store_txn *txn, struct store_record *header, struct store_bytes member,
                      struct store_bytes value)
{
    struct old_record old = find_member(txn, header, member);
    if (old.presence == KEY_PRESENT && header->type == STORE_SET)
        return true;
    struct store_record record = {
        .key = member, .value = value, .type = STORE_MEMBER, .collection = header->collection};
    write_put(txn, &old, &record);
    recount(txn, header, header->count + (old.presence == KEY_ABSENT),
            prefixes_add(&header->prefixes, member.data, member.size));
    return old.presence != KEY_ABSENT;
}

bool store_member_delete(struct store_txn *txn, struct store_record *header,
                         struct store_bytes member)
{
    struct old_record old = find_member(txn, header, member);
    if (old.presence == KEY_ABSENT || header->count == 0)
        return false;
    write_delete(txn, &old);
    recount(txn, header, header->count - 1, false);
    return true;
}

void store_member_remove(struct store_txn *txn, struct store_record *header,
                         struct store_bytes member)
{
    struct lookup_key target = lookup_key_of(txn, header->collection, member);
    struct old_record old = {target.id, KEY_PRESENT, lookup_key_record(&target)};
    txn->command.hits += txn->command.io_mode != STORE_DRY_RUN;
    txn_step(txn, 1);
    write_delete(txn, &old);
    recount(txn, header, header->count - 1, false);
}
