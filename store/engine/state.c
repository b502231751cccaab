#include "store/engine/state.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/statvfs.h>

#include "store/base/clock.h"

#define COMPLAINT_INTERVAL (10 * SECOND)
#define DISK_RESERVE_SHARE 8
#define DISK_RESERVE_MAX (UINT64_C(64) << 20)
#define FOREIGN_WRITE "another program has written to it"

void store_report(struct store *store, enum store_event event, const char *format, ...)
{
    char text[PATH_MAX + sizeof(struct store_error)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (store->report)
        store->report(event, text);
}

void store_complain(struct store *store, enum store_status status, const struct store_error *error)
{
    enum store_status running = STORE_OK;
    int64_t now = clock_monotonic();
    atomic_store(&store->failure.status, status);
    atomic_store(&store->failure.after, timeline_last_commit(&store->timeline).sequence);
    atomic_store(&store->failure.at, now);
    if (status == STORE_EHALTED || status == STORE_EMOVED) {
        if (atomic_compare_exchange_strong(&store->halted, &running, status))
            store_report(store, STORE_EVENT_ERROR, "%s; writes have %s", error->text,
                         store_strerror(status));
    } else if (now >= atomic_load(&store->complain_at)) {
        atomic_store(&store->complain_at, now + COMPLAINT_INTERVAL);
        store_report(store, STORE_EVENT_ERROR, "%s; %s", error->text, store_strerror(status));
    }
}

void store_mark_for_repair(struct store *store, const char *why)
{
    if (atomic_exchange(&store->needs_repair, true))
        return;
    store_report(store, STORE_EVENT_ERROR,
                 "the filter cannot be trusted for %s: %s. Every lookup reads the disk until "
                 "you stop broomd and run 'broomd check --repair'",
                 store->database.path, why);
    background_wake(&store->compaction_thread); /* which records it */
}

bool store_check_ours(struct store *store, uint64_t transaction)
{
    if (transaction <= atomic_load(&store->last_own_transaction))
        return true;
    store_mark_for_repair(store, FOREIGN_WRITE);
    return false;
}

enum store_status store_check_file(const struct store *store, struct store_error *error)
{
    if (!file_has_moved(store->database.path, store->database.identity))
        return STORE_OK;
    store_fail(error, "%s was removed or replaced while in use", store->database.path);
    return STORE_EMOVED;
}

void store_update_begin(struct store *store, struct update *update)
{
    if (update_begin(update, &store->database) && update->checkpoint.needs_repair)
        store_mark_for_repair(store, FOREIGN_WRITE ", or the statistics of its levels are damaged");
}

enum store_status store_update_commit(struct store *store, struct update *update,
                                      struct store_error *error)
{
    struct tables *tables = &update->tables;
    uint64_t used_bytes = tables_size(tables);
    update->checkpoint.needs_repair |= store_needs_repair(store);
    /* If it then fails, the next update shows a write that took its number. */
    if (tables->result == 0)
        atomic_store(&store->last_own_transaction, tables->number);
    if (update_commit(update))
        atomic_store(&store->used_bytes, used_bytes);
    else
        store_fail(error, "cannot write %s: %s", store->database.path, result_text(tables->result));
    store_measure_disk(store);
    return tables_status(tables);
}

/* The file's own free pages do not count, because the journal cannot use them. They are given back
 * when room is short. */
void store_measure_disk(struct store *store)
{
    struct statvfs disk;
    bool known = statvfs(store->database.path, &disk) == 0 && disk.f_blocks > 0;
    uint64_t share = known ? disk.f_blocks * disk.f_frsize / DISK_RESERVE_SHARE : 0;
    atomic_store(&store->disk_reserve, MIN(share, DISK_RESERVE_MAX));
    atomic_store(&store->disk_room, known ? disk.f_bavail * disk.f_frsize : UINT64_MAX);
}
