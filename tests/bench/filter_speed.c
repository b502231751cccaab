/* The filter alone, beside the released one and two Bloom filters at the same epsilon. */
#include <stdio.h>
#include <sys/param.h>

#include "tests/bench/support/bloom.h"
#include "tests/bench/support/subject.h"

enum {
    LOOKUP_BATCH = 256,
    INSERT_BATCH = 256,
    FILL_TURN = 1 << 20,
    CHURN_BATCH = 4096,
    REMOTE_RANGE_IDS = 100,
};

/* One round's ids, made before any clock starts. */
struct round {
    broom_id *absent;
    uint64_t lookups, inserts;
};

static void make_ids(broom_id *ids, uint64_t first, uint64_t count)
{
    for (uint64_t i = 0; i < count; i++)
        ids[i] = key_id(first + i);
}

static uint64_t broom_one_by_one(const struct subject *subject, const struct round *round)
{
    const broom *filter = subject->filter;
    __typeof__(broom_lookup) *lookup = subject->library.lookup;
    uint64_t maybes = 0;
    for (const broom_id *id = round->absent, *end = id + round->lookups; id < end; id++)
        maybes += lookup(filter, *id) != BROOM_ABSENT;
    return maybes;
}

static uint64_t broom_batched(const struct subject *subject, const struct round *round)
{
    uint64_t maybes = 0;
    for (uint64_t done = 0; done < round->lookups; done += LOOKUP_BATCH) {
        enum broom_answer answers[LOOKUP_BATCH];
        subject->library.lookup_many(subject->filter, round->absent + done, LOOKUP_BATCH, answers);
        for (size_t i = 0; i < LOOKUP_BATCH; i++)
            maybes += answers[i] != BROOM_ABSENT;
    }
    return maybes;
}

/* Like each filter's turn, it begins with a pass that is not timed, to win back the caches. */
static void time_broom_lookups(const char *name, const struct subject *subject,
                               const struct round *round)
{
    uint64_t maybes = broom_batched(subject, round);
    int64_t start = clock_cpu();
    if (broom_one_by_one(subject, round) != maybes)
        errx(1, "batched lookups gave other answers");
    double lookup_ns = cpu_ns_each(start, round->lookups);

    start = clock_cpu();
    maybes = broom_batched(subject, round);
    PRINT_ROW(name, {"batched_ns", cpu_ns_each(start, round->lookups)}, {"lookup_ns", lookup_ns},
              {"rate", share(maybes, round->lookups)},
              {"bits_per_key", subject_bits_per_key(subject)});
}

struct churn {
    double insert_ns; /* with its share of the sweep */
    double delete_ns;
};

/* Inserts new members and deletes as many of the oldest, with a clock for each kind of work. */
static struct churn churn(struct subject *subject, uint64_t inserts)
{
    struct members *members = &subject->members;
    uint64_t keys = members->next - members->oldest;
    uint64_t batch = keys / 1000 < CHURN_BATCH ? keys / 1000 : CHURN_BATCH;
    broom_id coming[CHURN_BATCH], going[CHURN_BATCH];
    uint64_t inserting = 0, deleting = 0, sweeping = 0, done = 0;
    members_reserve(members, inserts + batch);
    for (; done < inserts; done += batch) {
        make_ids(coming, members->next, batch);
        make_ids(going, members->oldest, batch);
        int64_t start = clock_cpu();
        for (uint64_t i = 0; i < batch; i++)
            subject_insert(subject, coming[i]);
        int64_t inserted = clock_cpu();
        for (uint64_t i = 0; i < batch; i++, members->oldest++)
            subject_check(subject->library.delete(subject->filter, going[i]));
        int64_t deleted = clock_cpu();
        subject_sweep(subject);
        sweeping += (uint64_t)(clock_cpu() - deleted);
        deleting += (uint64_t)(deleted - inserted);
        inserting += (uint64_t)(inserted - start);
    }
    return (struct churn){share(inserting + sweeping, done), share(deleting, done)};
}

/* What the remote state itself costs, for a random range of about one bucket. */
static void time_remote(struct members *members, uint64_t keys, uint64_t reads)
{
    uint64_t width = UINT64_MAX / keys * REMOTE_RANGE_IDS;
    int64_t start = clock_cpu();
    for (uint64_t i = 0; i < reads; i++) {
        const broom_id *ids;
        size_t count;
        uint64_t first = key_reduce(key_mix(members->ids_read + i), UINT64_MAX - width);
        members_read(members, first, first + width, &ids, &count);
    }
    PRINT_ROW("remote", {"read_ns", cpu_ns_each(start, reads)}, {"ids", REMOTE_RANGE_IDS});
}

/* A Bloom filter cannot delete. Inserting members again is the same work and keeps its size. */
static double time_bloom_inserts(struct bloom *bloom, bool split, uint64_t keys, uint64_t inserts)
{
    broom_id ids[CHURN_BATCH];
    uint64_t inserting = 0, done = 0;
    for (; done < inserts; done += CHURN_BATCH) {
        for (uint64_t i = 0; i < CHURN_BATCH; i++)
            ids[i] = key_id((done + i) % keys);
        int64_t start = clock_cpu();
        for (uint64_t i = 0; i < CHURN_BATCH; i++) {
            if (split)
                bloom_split_insert(bloom, ids[i]);
            else
                bloom_blocked_insert(bloom, ids[i]);
        }
        inserting += (uint64_t)(clock_cpu() - start);
    }
    return share(inserting, done);
}

static uint64_t bloom_one_by_one(const struct bloom *bloom, bool split, const struct round *round)
{
    __typeof__(bloom_split_lookup) *lookup = split ? bloom_split_lookup : bloom_blocked_lookup;
    uint64_t maybes = 0;
    for (const broom_id *id = round->absent, *end = id + round->lookups; id < end; id++)
        maybes += lookup(bloom, *id);
    return maybes;
}

static uint64_t bloom_batched(const struct bloom *bloom, bool split, const struct round *round)
{
    uint64_t maybes = 0;
    for (uint64_t done = 0; done < round->lookups; done += LOOKUP_BATCH)
        maybes += (split ? bloom_split_lookup_many
                         : bloom_blocked_lookup_many)(bloom, round->absent + done, LOOKUP_BATCH);
    return maybes;
}

static void time_bloom(struct bloom *bloom, bool split, uint64_t keys, const struct round *round)
{
    uint64_t maybes = bloom_batched(bloom, split, round);
    int64_t start = clock_cpu();
    if (bloom_one_by_one(bloom, split, round) != maybes)
        errx(1, "batched lookups gave other answers");
    double lookup_ns = cpu_ns_each(start, round->lookups);

    start = clock_cpu();
    maybes = bloom_batched(bloom, split, round);
    double batched_ns = cpu_ns_each(start, round->lookups);

    PRINT_ROW(split ? "split" : "blocked", {"lookup_ns", lookup_ns}, {"batched_ns", batched_ns},
              {"insert_ns", time_bloom_inserts(bloom, split, keys, round->inserts)},
              {"rate", share(maybes, round->lookups)},
              {"bits_per_key", share(8 * bloom->size, keys)});
}

/* A broom filter's lookups are fastest just after a sweep, so it is measured in two states. */
struct contender {
    const char *name;
    const char *library;
    enum {
        LOADED,
        INSERTED,
        BATCHED
    } fill;
    bool churned; /* a tenth of its members were replaced after filling, and more in each round */
    struct subject subject;
    uint64_t filling_ns;
};

static void create(struct contender *contender, struct subject_options options)
{
    struct subject *subject = &contender->subject;
    uint64_t keys = options.keys;
    options.library = contender->library;
    options.keys = 0;
    subject_create(subject, &options);
    members_reserve(&subject->members, keys + (contender->churned ? keys / 4 : 0));
    subject->library.expect(subject->filter, keys);
    subject_sweep(subject);
    fprintf(stderr, "%s: the %s kernel\n", contender->name,
            subject->library.kernel(subject->filter));
}

/* The sweep that the inserts make due is timed with them. */
static void fill_some(struct contender *contender, const broom_id *ids, size_t count)
{
    struct subject *subject = &contender->subject;
    int64_t start = clock_cpu();
    for (size_t done = 0; contender->fill != LOADED && done < count; done += INSERT_BATCH) {
        size_t size = MIN((size_t)INSERT_BATCH, count - done), inserted;
        if (contender->fill == BATCHED) {
            subject->members.next += size;
            subject_check(
                broom_insert_many(subject->filter, ids + done, size, &subject->remote, &inserted));
        } else {
            for (size_t i = 0; i < size; i++)
                subject_insert(subject, ids[done + i]);
        }
        if (subject_sweep_due(subject))
            subject_sweep(subject);
    }
    contender->filling_ns += (uint64_t)(clock_cpu() - start);
}

/* The filters take turns, so that a change in the machine's speed reaches them all. */
static void fill(struct contender *first, struct contender *end, uint64_t keys)
{
    broom_id *ids = pages_allocate(FILL_TURN * sizeof *ids);
    for (uint64_t done = 0; done < keys; done += FILL_TURN) {
        size_t count = MIN((uint64_t)FILL_TURN, keys - done);
        make_ids(ids, done, count);
        for (struct contender *contender = first; contender < end; contender++)
            fill_some(contender, ids, count);
    }
    pages_free(ids, FILL_TURN * sizeof *ids);
    for (struct contender *contender = first; contender < end; contender++)
        if (contender->fill != LOADED)
            PRINT_ROW(contender->name, {"fill_ns", share(contender->filling_ns, keys)});
}

static void load(struct contender *contender, uint64_t keys)
{
    struct subject *subject = &contender->subject;
    subject->members.next = keys;
    subject->library.expect(subject->filter, 0);
    int64_t start = clock_cpu();
    subject->library.load(subject->filter, keys);
    subject_sweep(subject);
    PRINT_ROW(contender->name, {"load_ns", cpu_ns_each(start, keys)});
}

static void time_broom(struct contender *contender, const struct round *round)
{
    time_broom_lookups(contender->name, &contender->subject, round);
    if (contender->churned) {
        struct churn costs = churn(&contender->subject, round->inserts);
        PRINT_ROW(contender->name, {"insert_ns", costs.insert_ns}, {"delete_ns", costs.delete_ns});
    }
}

int main(int argc, char **argv)
{
    struct subject_options options = SUBJECT_DEFAULTS(15000000);
    struct round round = {.lookups = 2000000, .inserts = 200000};
    uint64_t rounds = 11;
    const char *released = NULL;
    program_parse(argc, argv, "Times the filter beside the released one and two Bloom filters.",
                  (const struct program_option[]){
                      SUBJECT_OPTIONS(options),
                      {"lookups", "in each round", .count = &round.lookups, .least = LOOKUP_BATCH},
                      {"inserts", "in each round", .count = &round.inserts, .least = 1},
                      {"rounds", "turns that each filter takes", .count = &rounds},
                      {"released", "the path of the released libbroom.so", .text = &released},
                      {0},
                  });
    round.lookups -= round.lookups % LOOKUP_BATCH;
    round.absent = pages_allocate(round.lookups * sizeof *round.absent);
    uint64_t keys = options.keys;

    struct contender contenders[] = {
        {.name = "broom", .fill = BATCHED},
        {.name = "broom/churned", .fill = INSERTED, .churned = true},
        {.name = "released", .library = released},
        {.name = "released/churned", .library = released, .fill = INSERTED, .churned = true},
    };
    struct contender *end = contenders + (released ? 4 : 2);
    for (struct contender *contender = contenders; contender < end; contender++)
        create(contender, options);
    fill(contenders, end, keys);
    for (struct contender *contender = contenders; contender < end; contender++) {
        if (contender->churned)
            churn(&contender->subject, keys / 10);
        else
            load(contender, keys);
    }
    struct bloom blooms[2];
    for (enum bloom_kind kind = BLOOM_BLOCKED; kind <= BLOOM_SPLIT; kind++)
        blooms[kind] = bloom_create(kind, keys, bloom_bits_for(kind, options.epsilon));

    for (uint64_t i = 0; i < rounds; i++) {
        make_ids(round.absent, key_stream(i), round.lookups);
        for (struct contender *contender = contenders; contender < end; contender++)
            time_broom(contender, &round);
        time_remote(&contenders[0].subject.members, keys, round.inserts / 100 + 1);
        time_bloom(&blooms[BLOOM_BLOCKED], false, keys, &round);
        time_bloom(&blooms[BLOOM_SPLIT], true, keys, &round);
    }
    bloom_destroy(&blooms[BLOOM_BLOCKED]);
    bloom_destroy(&blooms[BLOOM_SPLIT]);
    for (struct contender *contender = contenders; contender < end; contender++)
        subject_destroy(&contender->subject);
    return 0;
}
