/* Stopping a command that runs for too long. */
#include <sys/param.h>

#include "store/base/clock.h"
#include "store/engine/txn.h"

#define LONG_COMMAND_TIME (100 * MILLISECOND)
#define PINNED_CHECK_INTERVAL (10 * MILLISECOND)
#define SHORT_READ_TIME SECOND /* such a read must work even on a full disk */
#define PINNED_ALWAYS_ALLOWED (UINT64_C(256) << 20)

void store_interrupt_with(struct store_txn *txn, store_interrupt *interrupt, void *context)
{
    txn->interrupt = interrupt;
    txn->interrupt_context = context;
}

enum store_status store_interrupt_poll(struct store_txn *txn, int64_t started)
{
    int64_t elapsed = clock_read(CLOCK_MONOTONIC_COARSE) - started;
    return txn->interrupt && elapsed >= LONG_COMMAND_TIME
               ? txn->interrupt(txn->interrupt_context, txn, elapsed)
               : STORE_OK;
}

/* LMDB cannot reuse a page while an older snapshot is held. So whatever the file has grown by,
 * beyond the growth of the data, is put down to this reader. */
static bool pins_too_much(struct store_txn *txn)
{
    struct store *store = txn->store;
    struct long_command *command = &txn->long_command;
    uint64_t file = database_disk_size(&store->database), used = atomic_load(&store->used_bytes);
    if (command->file_bytes == 0) {
        command->file_bytes = file;
        command->used_bytes = used;
    }
    uint64_t expected = command->file_bytes + (used - MIN(used, command->used_bytes));
    uint64_t allowed = MIN(MAX(used / 2, PINNED_ALWAYS_ALLOWED), atomic_load(&store->max_size) / 4);
    if (command->checked_at - command->started >= SHORT_READ_TIME)
        allowed = MIN(allowed, atomic_load(&store->disk_room));
    return file > expected && file - expected > allowed;
}

void txn_poll(struct store_txn *txn)
{
    struct long_command *command = &txn->long_command;
    txn->command.steps = 0;
    if (!txn->interrupt || !txn_ok(txn))
        return;
    int64_t now = clock_read(CLOCK_MONOTONIC_COARSE);
    if (!txn->command.polled)
        *command = (struct long_command){.started = now, .checked_at = now};
    txn->command.polled = true;
    store_txn_fail(txn, store_interrupt_poll(txn, command->started));

    if (!txn->batch && txn->command.holds_tables &&
        now - command->checked_at >= PINNED_CHECK_INTERVAL) {
        command->checked_at = now;
        if (pins_too_much(txn))
            store_txn_fail(txn, STORE_ESNAPSHOT);
    }
}
