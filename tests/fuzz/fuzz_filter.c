/* Any sequence of filter operations, beside an exact set: no member is ever denied, a repaired
 * false positive is gone, and the invariants hold, also when the remote state fails. */
#include "filter/kernel.h"
#include "tests/fuzz/fuzz.h"

enum {
    UNIVERSE = 4096,
    RUN_SPACING = UNIVERSE / 256, /* so that one byte can name the start of a run of ids */
};

struct world {
    broom *filter;
    struct broom_remote remote;
    bool remote_fails;
    broom_id universe[UNIVERSE]; /* in ascending order */
    bool member[UNIVERSE];
    uint64_t members;
    broom_id listed[UNIVERSE];
};

/* Ids are spread evenly, or crowded into a narrow range at the start, middle or end. */
static void make_universe(struct world *world, uint8_t shape)
{
    uint64_t spacing = (UINT64_MAX / UNIVERSE) >> (shape % 4 * 5);
    uint64_t start = (UINT64_MAX - spacing * UNIVERSE) / 2 * (shape / 4U % 3);
    for (uint64_t i = 0; i < UNIVERSE; i++) {
        XXH128_hash_t hash = XXH3_128bits(&i, sizeof i);
        world->universe[i] = (broom_id){start + i * spacing + hash.high64 % spacing, hash.low64};
    }
}

static size_t first_at_or_above(const struct world *world, uint64_t high)
{
    size_t index = 0;
    for (size_t step = UNIVERSE; step > 0; step /= 2)
        if (index + step <= UNIVERSE && world->universe[index + step - 1].high < high)
            index += step;
    return index;
}

static bool read_remote(void *context, uint64_t first, uint64_t last, const broom_id **ids,
                        size_t *count)
{
    struct world *world = context;
    *ids = world->listed;
    *count = 0;
    for (size_t i = first_at_or_above(world, first);
         i < UNIVERSE && world->universe[i].high <= last; i++)
        if (world->member[i])
            world->listed[(*count)++] = world->universe[i];
    return !world->remote_fails;
}

static bool succeeded(const struct world *world, enum broom_status status)
{
    REQUIRE(status == BROOM_OK || (status == BROOM_EREMOTE && world->remote_fails));
    return status == BROOM_OK;
}

static void insert(struct world *world, size_t i)
{
    if (!world->member[i] &&
        succeeded(world, broom_insert(world->filter, world->universe[i], &world->remote))) {
        world->member[i] = true;
        world->members++;
    }
}

static void erase(struct world *world, size_t i)
{
    if (world->member[i]) {
        REQUIRE(broom_delete(world->filter, world->universe[i]) == BROOM_OK);
        world->member[i] = false;
        world->members--;
    }
}

static void look_up(struct world *world, size_t i)
{
    broom_id id = world->universe[i];
    enum broom_answer answer = broom_lookup(world->filter, id);
    const struct kernel *kernel;
    for (size_t rank = 0; (kernel = kernel_usable(rank)); rank++) {
        enum broom_answer batched;
        kernel->lookup_many(world->filter, &id, 1, &batched);
        REQUIRE(batched == answer && kernel->lookup(world->filter, id) == answer);
    }
    if (world->member[i])
        REQUIRE(answer != BROOM_ABSENT);
    else if (answer == BROOM_MAYBE &&
             succeeded(world, broom_adapt(world->filter, id, &world->remote)))
        REQUIRE(broom_lookup(world->filter, id) == BROOM_ABSENT);
}

/* An odd stride visits each id once, and scatters a run over the universe. */
static size_t scatter(size_t i)
{
    return i * 2531 % UNIVERSE;
}

static void for_run(struct world *world, struct slice *input, void (*act)(struct world *, size_t))
{
    size_t start = (size_t)fuzz_byte(input) * RUN_SPACING;
    size_t count = 1 + (size_t)fuzz_byte(input);
    for (size_t i = start; i < start + count; i++)
        act(world, scatter(i));
}

static void insert_batch(struct world *world, struct slice *input)
{
    size_t start = (size_t)fuzz_byte(input) * RUN_SPACING, end = start + 1 + fuzz_byte(input);
    size_t places[UINT8_MAX + 1], count = 0, inserted;
    broom_id ids[UINT8_MAX + 1];
    for (size_t i = start; i < end; i++) {
        size_t place = scatter(i);
        if (world->member[place])
            continue;
        world->member[place] = true; /* the remote state may list the whole batch */
        places[count] = place;
        ids[count++] = world->universe[place];
    }
    enum broom_status status =
        broom_insert_many(world->filter, ids, count, &world->remote, &inserted);
    REQUIRE(succeeded(world, status) ? inserted == count : inserted < count);
    world->members += inserted;
    for (size_t i = inserted; i < count; i++)
        world->member[places[i]] = false;
}

static void verify(struct world *world)
{
    world->remote_fails = false;
    const char *broken = broom_verify(world->filter, &world->remote);
    fuzz_require(!broken, broken, __FILE__, __LINE__);
    REQUIRE(broom_stat(world->filter, BROOM_STAT_MEMBERS) == world->members);
    for (size_t i = 0; i < UNIVERSE; i++)
        if (world->member[i])
            REQUIRE(broom_lookup(world->filter, world->universe[i]) != BROOM_ABSENT);
}

static double epsilon_of(uint8_t byte)
{
    double epsilon = BROOM_EPSILON_MAX / (1 + byte % 8 / 8.0) / (1 << (byte / 8 % 24));
    return epsilon < BROOM_EPSILON_MIN ? BROOM_EPSILON_MIN : epsilon;
}

static void tune(struct world *world, uint8_t what, uint8_t value)
{
    switch (what % 7) {
    case 0:
        REQUIRE(broom_set_epsilon(world->filter, epsilon_of(value)) == BROOM_OK);
        break;
    case 1:
        REQUIRE(broom_set_rehash_step(world->filter, BROOM_REHASH_STEP_MIN + value) == BROOM_OK);
        break;
    case 2:
        broom_expect(world->filter, (uint64_t)value * 64);
        break;
    case 3:
        broom_load(world->filter, world->members);
        break;
    case 4:
        world->remote_fails = !world->remote_fails;
        break;
    case 5:
        broom_settle(world->filter);
        break;
    default:
        verify(world);
    }
}

static void step(struct world *world, struct slice *input)
{
    static void (*const actions[])(struct world *, size_t) = {insert, erase, look_up};
    uint8_t operation = fuzz_byte(input);
    if (operation % 8 < 3)
        for_run(world, input, actions[operation % 8]);
    else if (operation % 8 == 3)
        insert_batch(world, input);
    else if (operation % 8 < 7)
        succeeded(world, broom_sweep(world->filter, 1 + operation / 8U, &world->remote));
    else
        tune(world, operation / 8, fuzz_byte(input));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    struct world *world = calloc(1, sizeof *world);
    REQUIRE(world != NULL);
    world->remote = (struct broom_remote){read_remote, world};
    make_universe(world, fuzz_byte(&input));

    double epsilon = epsilon_of(fuzz_byte(&input));
    uint8_t seed = fuzz_byte(&input);
    unsigned flags = seed % 2 ? BROOM_PORTABLE : 0;
    REQUIRE(broom_create(epsilon, flags, 1U + seed, &world->filter) == BROOM_OK);
    while (input.size > 0)
        step(world, &input);
    verify(world);
    broom_destroy(world->filter);
    free(world);
    return 0;
}
