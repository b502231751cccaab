#include "filter/phase.h"

#include <math.h>
#include <stdlib.h>
#include <sys/random.h>

/* Members per slot. Emptier buckets waste RAM; fuller ones send more lookups to the backyard. */
#define LOAD_SHRINK 0.87
#define LOAD_AFTER_GROWING 0.885
#define LOAD_MIDDLE 0.91
#define LOAD_GROW 0.94
#define LOAD_URGENT 1.25

/* Buckets of unspent credit that are never urgent. */
#define CREDIT_SLACK 64

/* No kernel denies an id by this bucket, so lookups need no test for an unknown table. */
static uint64_t unknown_bucket[BUCKET_WORDS] = {BUCKET_FLAGS};

static struct table unknown_table(const broom *filter)
{
    return (struct table){.words = unknown_bucket, .buckets = 1, .geometry = filter->geometry};
}

static uint64_t members_at(const struct table *table, double load)
{
    return (uint64_t)(load * table->geometry.slots * (double)table->buckets);
}

static size_t buckets_for(const struct geometry *geometry, uint64_t members, double load)
{
    return (size_t)fmax(1, ceil((double)members / (load * geometry->slots)));
}

static uint64_t members_to_hold(const broom *filter)
{
    return figure_get(&filter->members) + figure_get(&filter->unloaded) +
           figure_get(&filter->expected);
}

static void count_table_bytes(broom *filter)
{
    size_t bytes = 0;
    for (enum side side = OLD; side <= NEW; side++)
        bytes += arena_bytes(&filter->arenas[side]) +
                 table_annex_count(&filter->tables[side]) * sizeof(struct annex *);
    figure_set(&filter->table_bytes, bytes + filter->scratch.capacity * sizeof(struct note));
}

void phase_plan(broom *filter)
{
    const struct table *old = &filter->tables[OLD];
    const struct table *latest = table_known(&filter->tables[NEW]) ? &filter->tables[NEW] : old;
    double epsilon = filter->geometry.epsilon;
    figure_set(&filter->plan.ready, table_known(old) && old->geometry.epsilon == epsilon &&
                                        latest->geometry.epsilon == epsilon);

    /* Rounding must not make a table of a few buckets shrink to the size that it has. */
    struct table smaller = *latest;
    smaller.buckets--;
    uint64_t shrink = members_at(&smaller, LOAD_SHRINK);
    uint64_t grow = members_at(latest, LOAD_GROW), urgent = members_at(latest, LOAD_URGENT);
    if (latest->buckets != old->buckets)
        shrink = UINT64_MAX; /* a phase that resizes runs to its end */
    if (table_known(old) && members_at(old, LOAD_URGENT) < urgent)
        urgent = members_at(old, LOAD_URGENT);

    uint64_t price = (uint64_t)(LOAD_MIDDLE * old->geometry.slots);
    figure_set(&filter->plan.shrink_below, shrink);
    figure_set(&filter->plan.grow_above, grow);
    figure_set(&filter->plan.urgent_above, table_known(latest) ? urgent : UINT64_MAX);
    figure_set(&filter->plan.bucket_price, price);
    figure_set(&filter->plan.urgent_credit, price * (latest->buckets / 4 + CREDIT_SLACK));
    count_table_bytes(filter);
}

static bool misfit(const broom *filter, uint64_t members)
{
    return members > figure_get(&filter->plan.grow_above) ||
           members < figure_get(&filter->plan.shrink_below);
}

size_t phase_buckets_due(const broom *filter, size_t limit)
{
    if (misfit(filter, members_to_hold(filter)) || !figure_get(&filter->plan.ready))
        return limit;
    uint64_t credit = figure_get(&filter->credit), price = figure_get(&filter->plan.bucket_price);
    if (credit < price)
        return 0;
    return credit / price < limit ? credit / price : limit;
}

enum broom_sweep_need broom_sweep_due(const broom *filter)
{
    if (phase_buckets_due(filter, 1) == 0)
        return BROOM_SWEEP_IDLE;
    bool urgent = members_to_hold(filter) > figure_get(&filter->plan.urgent_above) ||
                  figure_get(&filter->credit) > figure_get(&filter->plan.urgent_credit);
    return urgent ? BROOM_SWEEP_URGENT : BROOM_SWEEP_DUE;
}

static size_t next_size(const broom *filter)
{
    const struct table *old = &filter->tables[OLD];
    uint64_t members = members_to_hold(filter);
    bool ready = figure_get(&filter->plan.ready);
    if (ready && !misfit(filter, members))
        return old->buckets;
    bool growing = ready && members > members_at(old, LOAD_GROW);
    return buckets_for(&filter->geometry, members, growing ? LOAD_AFTER_GROWING : LOAD_MIDDLE);
}

static bool draw_hash(broom *filter, struct phase_hash *hash)
{
    if (filter->test_seed == 0)
        return getentropy(hash, sizeof *hash) == 0;
    XXH128_hash_t next = XXH3_128bits(&filter->test_seed, sizeof filter->test_seed);
    *hash = (struct phase_hash){next.low64, next.high64};
    filter->test_seed = next.low64 | 1;
    return true;
}

enum broom_status phase_begin(broom *filter)
{
    struct table table = {.buckets = next_size(filter), .geometry = filter->geometry};
    struct arena *arena = &filter->arenas[NEW];
    if (table.buckets > SIZE_MAX / 4 / table_offset(&table, 1) || !draw_hash(filter, &table.hash) ||
        !arena_reserve(arena, table_offset(&table, table.buckets)))
        return BROOM_ENOMEM;
    table.words = (void *)arena->base;
    table.annexes = calloc(table_annex_count(&table), sizeof(struct annex *));
    if (!table.annexes)
        return BROOM_ENOMEM;

    seqlock_write_begin(&filter->lock);
    filter->tables[NEW] = table;
    seqlock_write_end(&filter->lock);
    phase_plan(filter);
    return BROOM_OK;
}

/* Frees annexes that no new lookup can reach. Taking the stripe waits out the earlier ones. */
static void free_annexes(broom *filter, const struct table *table, size_t first, size_t end)
{
    for (size_t i = first; table_known(table) && i < end; i++) {
        pthread_mutex_t *stripe = filter_stripe(filter, i * ANNEX_BUCKETS);
        pthread_mutex_lock(stripe);
        struct annex *annex = table->annexes[i];
        table->annexes[i] = NULL;
        pthread_mutex_unlock(stripe);
        figure_take(&filter->annex_bytes, annex_bytes(annex));
        free(annex);
    }
}

static void free_table(broom *filter, const struct table *table, size_t first_annex, enum side side)
{
    free_annexes(filter, table, first_annex, table_annex_count(table));
    free(table->annexes);
    arena_empty(&filter->arenas[side]);
}

static void set_tables(broom *filter, struct table old)
{
    seqlock_write_begin(&filter->lock);
    filter->frontier = 0;
    filter->tables[OLD] = old;
    filter->tables[NEW] = unknown_table(filter);
    seqlock_write_end(&filter->lock);
}

static void end_phase(broom *filter)
{
    struct table old = filter->tables[OLD];
    set_tables(filter, filter->tables[NEW]);
    free_table(filter, &old, table_annex_count(&old) - 1, OLD);

    struct arena spare = filter->arenas[OLD];
    filter->arenas[OLD] = filter->arenas[NEW];
    filter->arenas[NEW] = spare;
    figure_set(&filter->unloaded, 0);
    figure_add(&filter->phases, 1);
    phase_plan(filter);
}

void phase_advance(broom *filter, uint64_t frontier)
{
    figure_set(&filter->progress, frontier);
    if (frontier == 0) {
        end_phase(filter);
        return;
    }
    seqlock_write_begin(&filter->lock);
    filter->frontier = frontier;
    seqlock_write_end(&filter->lock);

    const struct table *old = &filter->tables[OLD];
    size_t passed = table_index(old, frontier);
    if (passed > 0 && passed % ANNEX_BUCKETS == 0) {
        free_annexes(filter, old, passed / ANNEX_BUCKETS - 1, passed / ANNEX_BUCKETS);
        arena_trim(&filter->arenas[OLD], table_offset(old, passed));
    }
    count_table_bytes(filter);
}

void phase_forget(broom *filter)
{
    struct table tables[] = {filter->tables[OLD], filter->tables[NEW]};
    set_tables(filter, unknown_table(filter));
    for (enum side side = OLD; side <= NEW; side++)
        free_table(filter, &tables[side], 0, side);

    figure *gone[] = {&filter->members, &filter->unloaded, &filter->credit,
                      &filter->ghosts,  &filter->backyard, &filter->adaptivity_bits,
                      &filter->progress};
    for (size_t i = 0; i < sizeof gone / sizeof *gone; i++)
        figure_set(gone[i], 0);
    phase_plan(filter);
}
