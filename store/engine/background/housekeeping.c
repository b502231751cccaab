#include "store/engine/background/housekeeping.h"

#include <inttypes.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#include "store/base/clock.h"
#include "store/engine/write/group.h"

#define ROUND_INTERVAL (100 * MILLISECOND)
#define ROUNDS_A_SYNC 3
#define ROUNDS_A_WARNING 600
#define CLOCK_JUMP_MS 5000
#define IDLE_SEGMENT_SIZE (UINT64_C(256) << 10)
#define SLACK_WORTH_A_WARNING (UINT64_C(16) << 20)
#define LAG_WORTH_A_WARNING 8 /* transactions */

struct housekeeping {
    struct store *store;
    uint64_t round, warn_from;
    int64_t clock_offset; /* of Unix time from the time since boot, in milliseconds */
    uint64_t file_bytes;
    uint64_t tidied; /* the version after which it last gave memory back */
};

static void keep_journal(const struct housekeeping *housekeeping)
{
    struct store *store = housekeeping->store;
    struct store_error error;
    enum store_status status = store_check_file(store, &error);
    if (status == STORE_OK && store->nosync && housekeeping->round % ROUNDS_A_SYNC == 0)
        status = journal_sync(store->journal, &error);
    journal_write_sync_point(store->journal);
    if (status == STORE_OK)
        status = journal_retire(store->journal, &error);
    if (status != STORE_OK)
        store_complain(store, status, &error);
}

/* A write by another program would go unseen for as long as the filter answered every lookup, and
 * another's snapshot keeps free pages from being used again. */
static void watch_other_programs(struct housekeeping *housekeeping)
{
    struct store *store = housekeeping->store;
    uint64_t last = database_last_transaction(&store->database);
    store_check_ours(store, last);

    uint64_t file = database_disk_size(&store->database), used = atomic_load(&store->used_bytes);
    bool swelling = file > housekeeping->file_bytes &&
                    file > used + used / 2 + SLACK_WORTH_A_WARNING &&
                    housekeeping->round >= housekeeping->warn_from && last > LAG_WORTH_A_WARNING;
    housekeeping->file_bytes = file;
    struct pin oldest = readers_oldest(store->database.env);
    if (!swelling || oldest.transaction >= last - LAG_WORTH_A_WARNING)
        return;
    char process[32] = "a process in another container";
    if (oldest.process != 0)
        snprintf(process, sizeof process, "process %d", oldest.process);
    housekeeping->warn_from = housekeeping->round + ROUNDS_A_WARNING;
    store_report(store, STORE_EVENT_WARNING,
                 "%s has grown to %" PRIu64 " MB for %" PRIu64 " MB of data, because %s, "
                 "perhaps a stalled export or backup, still reads an old snapshot",
                 store->database.path, file >> 20, used >> 20, process);
}

static void watch_clock(struct housekeeping *housekeeping)
{
    int64_t offset = clock_unix_ms() - clock_read(CLOCK_BOOTTIME) / MILLISECOND;
    int64_t jump = housekeeping->round > 0 ? offset - housekeeping->clock_offset : 0;
    housekeeping->clock_offset = offset;
    if (llabs(jump) > CLOCK_JUMP_MS)
        store_report(housekeeping->store, STORE_EVENT_WARNING,
                     "the clock has jumped %s by %lld s, so keys expire that much %s",
                     jump > 0 ? "forward" : "back", llabs(jump) / 1000,
                     jump > 0 ? "sooner" : "later");
}

/* Once everything is flushed: begins a new segment, so that the old can go, and gives RAM back. */
static void tidy_if_idle(struct housekeeping *housekeeping)
{
    struct store *store = housekeeping->store;
    uint64_t version = timeline_committed(&store->timeline);
    if (version == housekeeping->tidied || write_buffer_usage(&store->buffer).memtables > 0 ||
        !group_try_lock(store->group))
        return;
    struct store_error error;
    enum store_status status = atomic_load(&store->halted)
                                   ? STORE_OK
                                   : group_open_journal(store->group, IDLE_SEGMENT_SIZE, &error);
    group_unlock(store->group);
    if (status != STORE_OK)
        store_complain(store, status, &error);
    housekeeping->tidied = version;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

static void *run(void *argument)
{
    struct housekeeping housekeeping = {.store = argument};
    housekeeping.tidied = timeline_committed(&housekeeping.store->timeline);
    for (; background_sleep(&housekeeping.store->housekeeping_thread, ROUND_INTERVAL);
         housekeeping.round++) {
        keep_journal(&housekeeping);
        watch_other_programs(&housekeeping);
        watch_clock(&housekeeping);
        store_measure_disk(housekeeping.store);
        tidy_if_idle(&housekeeping);
    }
    return NULL;
}

bool housekeeping_start(struct store *store)
{
    return background_start(&store->housekeeping_thread, "housekeeping", run, store);
}

void housekeeping_stop(struct store *store)
{
    background_stop(&store->housekeeping_thread);
}
