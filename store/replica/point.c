/* Where a store stands among the others of its group, and whether it can go on. */
#include <assert.h>

#include "store/base/clock.h"
#include "store/engine/write/space.h"
#include "store/replica/replica.h"

/* A failed write counts for this long, unless a later one succeeds. */
#define FAILURE_TIME (10 * SECOND)

static_assert(STORE_HISTORIES_MAX == LINEAGE_MAX, "store_histories() gives the whole lineage");

struct store_point store_point(struct store *store)
{
    struct journal_state state;
    journal_state(store->journal, &state);
    return (struct store_point){state.lineage.origin, state.last.history, state.last.sequence};
}

struct store_point store_visible_point(struct store *store)
{
    struct commit visible = timeline_last_commit(&store->timeline);
    return (struct store_point){store_point(store).origin, visible.history, visible.sequence};
}

uint64_t store_shared_sequence(struct store *store, struct store_point point)
{
    struct journal_state state;
    uint64_t end;
    journal_state(store->journal, &state);
    if (point.origin != state.lineage.origin ||
        !lineage_find(&state.lineage, point.history, state.last.sequence, &end))
        return 0;
    return point.sequence < end ? point.sequence : end;
}

bool store_knows_history(struct store *store, uint64_t history)
{
    struct journal_state state;
    uint64_t end;
    journal_state(store->journal, &state);
    return lineage_find(&state.lineage, history, state.last.sequence, &end);
}

void store_refuse_writes(struct store *store, enum store_status status)
{
    atomic_store(&store->refusal, status);
}

struct store_point store_sound_point(struct store *store)
{
    return atomic_load(&store->halted) == STORE_OK ? store_point(store)
                                                   : store_visible_point(store);
}

size_t store_histories(struct store *store, struct store_point ends[STORE_HISTORIES_MAX])
{
    struct journal_state state;
    journal_state(store->journal, &state);
    const struct lineage *lineage = &state.lineage;
    for (size_t i = 0; i < lineage->count; i++) {
        ends[i] = (struct store_point){lineage->origin, lineage->histories[i].id, 0};
        lineage_find(lineage, ends[i].history, state.last.sequence, &ends[i].sequence);
    }
    return lineage->count;
}

bool store_has_forgotten(struct store *store, struct store_point point)
{
    struct journal_state state;
    journal_state(store->journal, &state);
    return point.origin == state.lineage.origin && state.lineage.count == LINEAGE_MAX &&
           point.sequence < state.lineage.histories[0].first;
}

static bool is_of_the_disk(enum store_status status)
{
    return status == STORE_ENOSPACE || status == STORE_EQUOTA || status == STORE_EFILESIZE ||
           status == STORE_EIO || status == STORE_EDENIED || status == STORE_EROFS;
}

enum store_status store_disk_failure(struct store *store)
{
    enum store_status status = atomic_load(&store->halted);
    if (status != STORE_OK)
        return status;
    status = atomic_load(&store->failure.status);
    if (is_of_the_disk(status) &&
        clock_monotonic() - atomic_load(&store->failure.at) < FAILURE_TIME &&
        atomic_load(&store->failure.after) == store_visible_point(store).sequence)
        return status;
    struct write_buffer_usage usage = write_buffer_usage(&store->buffer);
    status = space_check(store, usage.disk_size, STORE_RUN_SIZE);
    return is_of_the_disk(status) ? status : STORE_OK;
}

uint64_t store_disk_room(struct store *store)
{
    store_measure_disk(store);
    uint64_t room = atomic_load(&store->disk_room), reserve = atomic_load(&store->disk_reserve);
    return room > reserve ? room - reserve : 0;
}
