#include "store/engine/txn.h"

#include <stdlib.h>

#define SPENDING_MAX (UINT64_C(1) << 20)
#define BYTES_PER_STEP 4096

struct store_txn *store_reader_create(struct store *store)
{
    struct store_txn *txn = calloc(1, sizeof *txn);
    if (!txn)
        return NULL;
    txn->store = store;
    txn->view.tables.database = txn->remote.tables.database = &store->database;
    txn->last.size = txn->header.size = SIZE_MAX;
    txn->random = lineage_new_id();

    /* Taking the readers' slots now means that no command fails for want of one. */
    if (!tables_begin_read(&txn->view.tables) || !tables_begin_read(&txn->remote.tables)) {
        store_reader_destroy(txn);
        return NULL;
    }
    tables_end_read(&txn->view.tables);
    tables_end_read(&txn->remote.tables);
    return txn;
}

void store_reader_destroy(struct store_txn *txn)
{
    if (!txn)
        return;
    store_reader_rest(txn);
    tables_close(&txn->view.tables);
    remote_close(&txn->remote);
    free(txn);
}

void store_reader_rest(struct store_txn *txn)
{
    store_hints_drop(txn);
    tables_end_read(&txn->view.tables);
    write_buffer_let_go(&txn->store->buffer, &txn->view.memtables);
    write_buffer_let_go(&txn->store->buffer, &txn->recent);
#define X(name, help)                                                                              \
    if (txn->tally.name) {                                                                         \
        atomic_fetch_add_explicit(&txn->store->totals.name, txn->tally.name,                       \
                                  memory_order_relaxed);                                           \
        txn->tally.name = 0;                                                                       \
    }
    STORE_COUNTERS(X)
#undef X
}

void store_hints_drop(struct store_txn *txn)
{
    txn->hints_taken = txn->hints_given;
}

void txn_catch_up(struct store_txn *txn)
{
    if (txn->batch)
        return;
    txn->view.version = timeline_committed(&txn->store->timeline);
    txn->command.holds_buffer = txn->command.holds_tables = txn->restarted = false;
    txn->command.now = 0;
}

/* However long the command then takes, it will not have to start again. */
static void hold_everything(struct store_txn *txn)
{
    do {
        txn->command.status = STORE_OK;
        txn_catch_up(txn);
        txn_hold_tables(txn);
        store_now(txn);
        txn->commit = txn_commit(txn);
    } while (txn->command.status == STORE_RESTART);
    txn->restarted = true;
}

void store_command_begin(struct store_txn *txn, enum store_io_mode io_mode)
{
    txn->command = (struct command_state){.io_mode = io_mode, .holds_buffer = txn->batch != NULL};
    txn->changes++;
    if (txn->batch)
        batch_begin_command(txn->batch, txn->store);
    else if (txn->restarted)
        hold_everything(txn);
    else
        txn->view.version = timeline_committed(&txn->store->timeline);
}

static void end_in_batch(struct store_txn *txn, enum store_status status)
{
    struct batch *batch = txn->batch;
    if (status != STORE_OK)
        batch_undo_command(batch, &txn->view.memtables);
    if (status != STORE_OK && txn->command.saved_databases) {
        databases_copy(&txn->databases, &txn->saved_databases);
        txn->keyspace_version = 0;
    }
    if (txn->command.now != 0)
        timeline_relax(&txn->store->timeline, batch->earliest_deadline);
    batch->commands += status == STORE_OK;
    batch->wants_flush |= status == STORE_NEXT_GROUP;
}

enum store_status store_command_end(struct store_txn *txn)
{
    enum store_status status = txn->command.status;
    txn->restarted = status == STORE_RESTART;

    /* A command that will run again is counted then. Its false positives are repaired and will not
     * come again, so those were counted at once. */
    bool final = status == STORE_OK || store_is_error(status);
    for (struct probe *probe = txn->command.to_count; probe; probe = probe->next_to_count) {
        probe->false_positive = !final;
        txn->tally.false_positives += final;
    }
    if (final) {
        txn->tally.hits += txn->command.hits;
        txn->tally.filter_negatives += txn->command.filter_negatives;
        txn->tally.unfiltered_misses += txn->command.unfiltered_misses;
        txn->tally.expired_misses += txn->command.expired_misses;
    }
    if (status != STORE_OK)
        store_hints_drop(txn);
    if (txn->batch)
        end_in_batch(txn, status);
    if (txn->view.tables.result != 0) /* LMDB refuses to go on after an error */
        tables_end_read(&txn->view.tables);
    txn->command.status = STORE_OK;
    return status;
}

enum store_status store_txn_status(const struct store_txn *txn)
{
    return txn->command.status;
}

void store_txn_fail(struct store_txn *txn, enum store_status status)
{
    if (txn->command.status == STORE_OK)
        txn->command.status = status;
}

void store_spend(struct store_txn *txn, size_t bytes)
{
    txn_step(txn, 1 + bytes / BYTES_PER_STEP);
    txn->command.spent += bytes;
    if (txn->command.spent > SPENDING_MAX && !txn_may_wait(txn))
        store_txn_fail(txn, STORE_WOULD_BLOCK);
}

int64_t store_now(struct store_txn *txn)
{
    struct timeline *timeline = &txn->store->timeline;
    if (txn->command.now != 0)
        return txn->command.now;
    if (txn->batch)
        txn->command.now = timeline_hold(timeline);
    else if (!timeline_time(timeline, txn->view.version, &txn->command.now))
        store_txn_fail(txn, STORE_RESTART);
    return txn->command.now;
}

struct commit txn_commit(struct store_txn *txn)
{
    struct commit commit = txn->commit;
    if (txn->batch)
        commit.counts = txn->batch->totals.counts;
    else if (!txn->restarted && !timeline_commit(&txn->store->timeline, txn->view.version, &commit))
        store_txn_fail(txn, STORE_RESTART);
    return commit;
}

bool txn_hold_buffer(struct store_txn *txn)
{
    if (!txn->command.holds_buffer && txn_ok(txn)) {
        write_buffer_hold(&txn->store->buffer, &txn->view.memtables);
        if (txn->view.memtables.flushed > txn->view.version)
            store_txn_fail(txn, STORE_RESTART);
        txn->command.holds_buffer = true;
    }
    return txn_ok(txn);
}

bool txn_check_tables(struct store_txn *txn)
{
    struct store *store = txn->store;
    int result = txn->view.tables.result;
    if (result != 0 && txn_ok(txn)) {
        store_txn_fail(txn, result_status(result));
        if (result_status(result) == STORE_EUNKNOWN) {
            struct store_error error;
            store_fail(&error, "cannot read %s: %s", store->database.path, result_text(result));
            store_complain(store, STORE_EUNKNOWN, &error);
        }
    }
    return txn_ok(txn);
}

bool txn_hold_tables(struct store_txn *txn)
{
    struct view *view = &txn->view;
    if (txn->command.holds_tables || !txn_hold_buffer(txn))
        return txn_ok(txn);
    if (view->tables.number < view->memtables.transaction) {
        if (!tables_begin_read(&view->tables))
            return txn_check_tables(txn);
        store_check_ours(txn->store, view->tables.number);
        if (atomic_load(&txn->store->flushing) > view->version) {
            tables_end_read(&view->tables);
            store_txn_fail(txn, STORE_RESTART);
        }
    }
    view->tables.set = view->memtables.set;
    txn->command.holds_tables = true;
    return txn_ok(txn);
}
