#include "store/engine/read/lookahead.h"

#include "store/engine/read/lookup_key.h"

static struct hint *hint_at(struct store_txn *txn, unsigned index)
{
    return &txn->hints[index % STORE_HINTS];
}

static bool is_located(const struct hint *hint, const struct tables *tables)
{
    return hint->snapshot == tables->number && hint->set == tables->set;
}

static void locate(struct store_txn *txn, struct hint *hint)
{
    struct tables *tables = &txn->view.tables;
    char scratch[STORE_NAME_MAX];
    struct store_record record = lookup_key_record(&(struct lookup_key){
        hint->key, hint->collection, hint->id, hint->collection ? 0 : txn->keyspace});
    hint->location = levels_locate(tables, TABLE_D, record_name(&record, scratch));
    hint->snapshot = tables->result == 0 ? tables->number : 0;
    hint->set = tables->set;
}

/* Returns false after an error. That is another key's, so the command starts again without this. */
static bool locate_hinted(struct store_txn *txn)
{
    const struct store *store = txn->store;
    for (unsigned i = txn->hints_taken; i != txn->hints_given; i++) {
        struct hint *hint = hint_at(txn, i);
        if (!is_located(hint, &txn->view.tables) &&
            (!store_filter_in_use(store) || broom_lookup(store->filter, hint->id) != BROOM_ABSENT))
            locate(txn, hint);
    }

    /* Asked for together, their pages' addresses are translated side by side. */
    for (unsigned i = txn->hints_taken; i != txn->hints_given; i++)
        if (is_located(hint_at(txn, i), &txn->view.tables))
            __builtin_prefetch(hint_at(txn, i)->location.stored.data, 0, 0);
    return txn->view.tables.result == 0;
}

static void fetch_next(struct store_txn *txn)
{
    for (unsigned i = txn->hints_taken; i != txn->hints_given; i++) {
        if (is_located(hint_at(txn, i), &txn->view.tables)) {
            block_prefetch(hint_at(txn, i)->location.stored);
            return;
        }
    }
}

bool lookahead_get(struct store_txn *txn, broom_id id, struct store_bytes name, struct cell *cell)
{
    struct tables *tables = &txn->view.tables;
    const struct hint *own = hint_at(txn, txn->hints_taken - 1);
    struct block_location location;
    if (is_located(own, tables) && record_id_equal(own->id, id)) {
        location = own->location;
    } else {
        location = levels_locate(tables, TABLE_D, name);
        block_prefetch(location.stored);
        if (!txn->batch && !txn->restarted && !locate_hinted(txn))
            store_txn_fail(txn, STORE_RESTART);
    }
    fetch_next(txn);
    return levels_get_from(tables, TABLE_D, name, location, cell);
}
