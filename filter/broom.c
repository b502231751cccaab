/* The public functions: the filter's life, and the paper's Lookup, Insert, Delete and Adapt. */
#include <stdlib.h>

#include "filter/fingerprints.h"
#include "filter/in_place.h"
#include "filter/lookup.h"
#include "filter/phase.h"
#include "filter/plan.h"

static bool epsilon_valid(double epsilon)
{
    return epsilon >= BROOM_EPSILON_MIN && epsilon <= BROOM_EPSILON_MAX;
}

static bool read_nothing(void *context, uint64_t first, uint64_t last, const broom_id **ids,
                         size_t *count)
{
    (void)context, (void)first, (void)last;
    *ids = NULL;
    *count = 0;
    return true;
}

enum broom_status broom_create(double epsilon, unsigned flags, uint64_t seed, broom **filter)
{
    *filter = NULL;
    if (!epsilon_valid(epsilon) || flags & ~(unsigned)BROOM_PORTABLE)
        return BROOM_EINVAL;
    broom *made = aligned_alloc(alignof(broom), sizeof *made + sizeof *made->hazards);
    if (!made)
        return BROOM_ENOMEM;

    *made = (broom){
        .kernel = flags & BROOM_PORTABLE ? *kernel_portable() : *kernel_usable(0),
        .hazards = (struct hazards *)(made + 1),
        .geometry = geometry_choose(epsilon),
        .rehash_step = BROOM_REHASH_STEP_DEFAULT,
        .test_seed = seed,
    };
    hazards_init(made->hazards);

    broom_load(made, 0);
    if (broom_sweep(made, 1, &(struct broom_remote){.read = read_nothing}) != BROOM_OK) {
        broom_destroy(made);
        return BROOM_ENOMEM;
    }
    figure_set(&made->phases, 0);
    *filter = made;
    return BROOM_OK;
}

void broom_destroy(broom *filter)
{
    if (!filter)
        return;
    phase_forget(filter);
    hazards_destroy(filter->hazards);
    arena_destroy(&filter->arenas[OLD]);
    arena_destroy(&filter->arenas[NEW]);
    notes_release(&filter->scratch);
    free(filter);
}

void broom_load(broom *filter, uint64_t members)
{
    phase_forget(filter);
    figure_set(&filter->unloaded, members);
    plan_end_burst(filter);
}

enum broom_answer broom_lookup(const broom *filter, broom_id id)
{
    return filter->kernel.lookup(filter, id);
}

void broom_lookup_many(const broom *filter, const broom_id *ids, size_t count,
                       enum broom_answer *answers)
{
    filter->kernel.lookup_many(filter, ids, count, answers);
}

void broom_prefetch(const broom *filter, broom_id id)
{
    filter_prefetch(filter, id.high);
}

typedef enum broom_status edit_change(struct edit *edit, broom_id id, struct owners *owners,
                                      struct lengthening *lengthening);

/* Makes a change that can add adaptivity bits, and pays the sweep for reclaiming them. */
static enum broom_status lengthen(broom *filter, broom_id id, struct owners owners,
                                  edit_change *change)
{
    const struct generation *generation = filter_generation(filter, id.high);
    struct lengthening lengthening = {0};
    struct edit edit;
    enum broom_status status =
        edit_open(&edit, filter, generation, generation_index(generation, id.high));
    if (status == BROOM_OK)
        status = change(&edit, id, &owners, &lengthening);
    if (status == BROOM_OK)
        status = edit_publish(&edit);
    if (status == BROOM_OK && (lengthening.extended || lengthening.inherited)) {
        figure_add(&filter->extends, lengthening.extended);
        plan_earn_credit(filter);
    }
    return status;
}

static enum broom_status insert(broom *filter, broom_id id, struct owners owners)
{
    const struct generation *generation = filter_generation(filter, id.high);
    if (generation_known(generation) && !insert_in_place(filter, generation, id)) {
        enum broom_status status = lengthen(filter, id, owners, fingerprints_insert);
        if (status != BROOM_OK)
            return status;
    }
    figure_add(generation_known(generation) ? &filter->members : &filter->unloaded, 1);
    figure_take(&filter->expected, 1);
    return BROOM_OK;
}

enum broom_status broom_insert(broom *filter, broom_id id, const struct broom_remote *remote)
{
    return insert(filter, id, (struct owners){.remote = remote});
}

enum broom_status broom_insert_many(broom *filter, const broom_id *ids, size_t count,
                                    const struct broom_remote *remote, size_t *inserted)
{
    size_t prefetched = 0;
    for (*inserted = 0; *inserted < count; ++*inserted) {
        size_t added = filter->kernel.add_many(filter, ids, *inserted, count, &prefetched);
        figure_add(&filter->members, added);
        figure_take(&filter->expected, added);
        size_t next = *inserted += added;
        if (next == count)
            break;
        struct owners owners = {remote, .pending = ids + next, .pending_count = count - next};
        enum broom_status status = insert(filter, ids[next], owners);
        if (status != BROOM_OK)
            return status;
    }
    return BROOM_OK;
}

enum broom_status broom_adapt(broom *filter, broom_id id, const struct broom_remote *remote)
{
    if (lookup_between_changes(filter, id) != BROOM_MAYBE)
        return BROOM_OK;
    return lengthen(filter, id, (struct owners){.remote = remote}, fingerprints_adapt);
}

enum broom_status broom_delete(broom *filter, broom_id id)
{
    const struct generation *generation = filter_generation(filter, id.high);
    if (!generation_known(generation)) {
        figure_take(&filter->unloaded, 1);
        return BROOM_OK;
    }
    struct edit edit;
    enum broom_status status =
        edit_open(&edit, filter, generation, generation_index(generation, id.high));
    if (status == BROOM_OK)
        status = fingerprints_delete(&edit, id);
    if (status == BROOM_OK)
        status = edit_publish(&edit);
    if (status == BROOM_OK)
        figure_take(&filter->members, 1);
    return status;
}

void broom_expect(broom *filter, uint64_t inserts)
{
    figure_set(&filter->expected, inserts);
}

void broom_settle(broom *filter)
{
    filter->burst.reported = true;
    plan_end_burst(filter);
}

enum broom_status broom_set_epsilon(broom *filter, double epsilon)
{
    if (!epsilon_valid(epsilon))
        return BROOM_EINVAL;
    filter->geometry = geometry_choose(epsilon);
    plan_update(filter);
    return BROOM_OK;
}

enum broom_status broom_set_rehash_step(broom *filter, unsigned step)
{
    if (step < BROOM_REHASH_STEP_MIN)
        return BROOM_EINVAL;
    filter->rehash_step = step;
    return BROOM_OK;
}

uint64_t broom_stat(const broom *filter, enum broom_stat stat)
{
    switch (stat) {
    case BROOM_STAT_MEMBERS:
        return figure_get(&filter->members) + figure_get(&filter->unloaded);
    case BROOM_STAT_BYTES:
        return sizeof *filter + sizeof *filter->hazards + figure_get(&filter->generation_bytes) +
               figure_get(&filter->note_block_bytes);
    case BROOM_STAT_ADAPTIVITY_BITS:
        return figure_get(&filter->adaptivity_bits);
    case BROOM_STAT_GHOSTS:
        return figure_get(&filter->ghosts);
    case BROOM_STAT_BACKYARD:
        return figure_get(&filter->backyard);
    case BROOM_STAT_EXTENDS:
        return figure_get(&filter->extends);
    case BROOM_STAT_REHASHED:
        return figure_get(&filter->rehashed);
    case BROOM_STAT_PHASES:
        return figure_get(&filter->phases);
    case BROOM_STAT_FRONTIER:
        return figure_get(&filter->progress);
    case BROOM_STAT_READY:
        return figure_get(&filter->plan.ready);
    }
    return 0;
}

const char *broom_kernel(const broom *filter)
{
    return filter->kernel.name;
}

const char *broom_strerror(enum broom_status status)
{
    switch (status) {
    case BROOM_OK:
        return "no error";
    case BROOM_EINVAL:
        return "an argument is out of range";
    case BROOM_ENOMEM:
        return "out of memory";
    case BROOM_EREMOTE:
        return "the remote state could not be read";
    case BROOM_EMEMBER:
        return "the id is a member, not a false positive";
    case BROOM_EMISMATCH:
        return "the remote state and the filter disagree about the members";
    }
    return "unknown error";
}
