/* Making the probes of coming commands beforehand. */
#include <stdlib.h>

#include "store/engine/filter/check.h"
#include "store/engine/read/lookup.h"

enum {
    VALUE_KEPT_MAX = 16 << 10,
    VALUES_KEPT_MAX = 1 << 20, /* in one set */
};

/* Returns whether D has to be asked. */
static bool add_if_needed(struct store_txn *txn, struct store_prefetch **set,
                          const struct lookup_key *target, bool value)
{
    struct store_record record;
    struct filter_result check = filter_check(txn, target->id);
    if (check.answer == BROOM_ABSENT || check.entry ||
        (!target->collection &&
         header_cache_find(txn->store->headers, target->id, txn->view.version, &record)))
        return false;
    record = lookup_key_record(target);
    struct probe *probe = probes_add(set, target->id, &record);
    if (probe)
        probe->wants_value |= value;
    return probe && probe->version == 0;
}

void store_prefetch_key(struct store_txn *txn, struct store_prefetch **set, struct store_bytes key,
                        bool value)
{
    store_command_begin(txn, STORE_NEVER_WAIT);
    struct lookup_key target = lookup_key_of(txn, 0, key);
    add_if_needed(txn, set, &target, value);
    store_command_end(txn);
}

bool store_prefetch_member(struct store_txn *txn, struct store_prefetch **set,
                           struct store_bytes key, struct store_bytes member, bool value)
{
    struct store_prefetch **used = txn->prefetch;
    struct store_record header;
    bool known = true;
    txn->prefetch = set;
    store_command_begin(txn, STORE_NEVER_WAIT);
    bool found = lookup_header(txn, key, 0, &header);
    if (found && record_is_collection(&header)) {
        struct lookup_key target = lookup_key_of(txn, header.collection, member);
        add_if_needed(txn, set, &target, value);
    } else if (txn->command.status == STORE_WOULD_BLOCK) {
        struct lookup_key target = lookup_key_of(txn, 0, key);
        txn->command.status = STORE_OK;
        known = !add_if_needed(txn, set, &target, false);
    }
    store_command_end(txn);
    txn->prefetch = used;
    return known;
}

static void keep_answer(struct store_prefetch *set, struct probe *probe, struct store_record record)
{
    struct store_bytes value = record.value;
    bool read = probe->presence == KEY_PRESENT && probe->wants_value && value.size > 0;
    char *copy = NULL;
    if (read && value.size <= VALUE_KEPT_MAX && set->value_bytes < VALUES_KEPT_MAX &&
        atomic_fetch_add(&set->value_bytes, value.size) < VALUES_KEPT_MAX &&
        (copy = malloc(value.size)))
        bytes_copy(copy, value);
    probe->value_is_warm = read && !copy;
    record.key = probe->record.key;
    record.value.data = copy;
    probe->record = record;
}

bool store_prefetch_probe(struct store_txn *txn, struct store_prefetch *set, size_t index,
                          enum store_io_mode io_mode)
{
    struct probe *probe = &set->items[index];
    struct lookup_key target = {probe->record.key, probe->record.collection, probe->id,
                                record_keyspace(&probe->record)};
    enum store_status status;
    do {
        struct store_record record;
        store_command_begin(txn, io_mode);
        probe->presence = lookup_ahead(txn, &target, probe->wants_value ? LOOKUP_VALUE : 0, &record,
                                       &probe->false_positive);
        if (txn_ok(txn)) {
            probe->version = txn->view.version;
            if (probe->presence != KEY_ABSENT)
                keep_answer(set, probe, record);
        }
        status = store_command_end(txn);
    } while (status == STORE_RESTART);
    return status != STORE_WOULD_BLOCK;
}

void store_prefetch_use(struct store_txn *txn, struct store_prefetch **set)
{
    txn->prefetch = set;
}

bool store_is_cold(const struct store_txn *txn)
{
    return cold_detector_is_cold(&txn->store->detector);
}
