/* The filter alone, beside two Bloom filters at the same epsilon. */
#include <stdio.h>

#include "tests/bench/support/bloom.h"
#include "tests/bench/support/subject.h"

enum {
    LOOKUP_BATCH = 256,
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

static uint64_t broom_one_by_one(const broom *filter, const struct round *round)
{
    uint64_t maybes = 0;
    for (uint64_t i = 0; i < round->lookups; i++)
        maybes += broom_lookup(filter, round->absent[i]) != BROOM_ABSENT;
    return maybes;
}

static uint64_t broom_batched(const broom *filter, const struct round *round)
{
    uint64_t maybes = 0;
    for (uint64_t done = 0; done < round->lookups; done += LOOKUP_BATCH) {
        enum broom_answer answers[LOOKUP_BATCH];
        broom_lookup_many(filter, round->absent + done, LOOKUP_BATCH, answers);
        for (size_t i = 0; i < LOOKUP_BATCH; i++)
            maybes += answers[i] != BROOM_ABSENT;
    }
    return maybes;
}

static void time_broom_lookups(const struct subject *subject, const struct round *round)
{
    int64_t start = clock_cpu();
    uint64_t maybes = broom_one_by_one(subject->filter, round);
    double lookup_ns = cpu_ns_each(start, round->lookups);

    start = clock_cpu();
    if (broom_batched(subject->filter, round) != maybes)
        errx(1, "batched lookups gave other answers");
    PRINT_ROW("broom", {"batched_ns", cpu_ns_each(start, round->lookups)}, {"lookup_ns", lookup_ns},
              {"rate", share(maybes, round->lookups)},
              {"bits_per_key", subject_bits_per_key(subject)});
}

/* Inserts new members and deletes as many of the oldest, with a clock for each kind of work. */
static void time_broom_churn(struct subject *subject, const struct round *round, uint64_t batch)
{
    struct members *members = &subject->members;
    broom_id coming[CHURN_BATCH], going[CHURN_BATCH];
    uint64_t inserting = 0, deleting = 0, sweeping = 0, done = 0;
    members_reserve(members, round->inserts + batch);
    for (; done < round->inserts; done += batch) {
        make_ids(coming, members->next, batch);
        make_ids(going, members->oldest, batch);
        int64_t start = clock_cpu();
        for (uint64_t i = 0; i < batch; i++)
            subject_insert(subject, coming[i]);
        int64_t inserted = clock_cpu();
        for (uint64_t i = 0; i < batch; i++, members->oldest++)
            subject_check(broom_delete(subject->filter, going[i]));
        int64_t deleted = clock_cpu();
        subject_sweep(subject);
        sweeping += (uint64_t)(clock_cpu() - deleted);
        deleting += (uint64_t)(deleted - inserted);
        inserting += (uint64_t)(inserted - start);
    }
    PRINT_ROW("broom", {"insert_ns", share(inserting, done)}, {"delete_ns", share(deleting, done)},
              {"insert_swept_ns", share(inserting + sweeping, done)});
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

static void time_bloom(struct bloom *bloom, bool split, uint64_t keys, const struct round *round)
{
    uint64_t maybes = 0;
    int64_t start = clock_cpu();
    for (uint64_t i = 0; i < round->lookups; i++)
        maybes += split ? bloom_split_lookup(bloom, round->absent[i])
                        : bloom_blocked_lookup(bloom, round->absent[i]);
    double lookup_ns = cpu_ns_each(start, round->lookups);

    start = clock_cpu();
    for (uint64_t done = 0; done < round->lookups; done += LOOKUP_BATCH)
        (split ? bloom_split_lookup_many : bloom_blocked_lookup_many)(bloom, round->absent + done,
                                                                      LOOKUP_BATCH);
    double batched_ns = cpu_ns_each(start, round->lookups);

    PRINT_ROW(split ? "split" : "blocked", {"lookup_ns", lookup_ns}, {"batched_ns", batched_ns},
              {"insert_ns", time_bloom_inserts(bloom, split, keys, round->inserts)},
              {"rate", share(maybes, round->lookups)},
              {"bits_per_key", share(8 * bloom->size, keys)});
}

int main(int argc, char **argv)
{
    struct subject_options options = SUBJECT_DEFAULTS(15000000);
    struct round round = {.lookups = 8000000, .inserts = 2000000};
    uint64_t rounds = 5;
    program_parse(argc, argv, "Times the filter's operations beside two Bloom filters.",
                  (const struct program_option[]){
                      SUBJECT_OPTIONS(options),
                      {"lookups", "in each round", .count = &round.lookups, .least = LOOKUP_BATCH},
                      {"inserts", "in each round", .count = &round.inserts, .least = 1},
                      {"rounds", "turns that each filter takes", .count = &rounds},
                      {0},
                  });
    round.lookups -= round.lookups % LOOKUP_BATCH;
    round.absent = pages_allocate(round.lookups * sizeof *round.absent, false);

    struct subject subject;
    subject_create(&subject, &options);
    uint64_t keys = options.keys, batch = keys / 1000 < CHURN_BATCH ? keys / 1000 : CHURN_BATCH;

    /* Huge pages are worth much at this size, so all three filters have them or none does. */
    bool huge = pages_resident("AnonHugePages:") > 0;
    struct bloom blooms[2];
    for (enum bloom_kind kind = BLOOM_BLOCKED; kind <= BLOOM_SPLIT; kind++)
        blooms[kind] = bloom_create(kind, keys, bloom_bits_for(kind, options.epsilon), huge);
    fprintf(stderr, "lookup code: %s\n", broom_kernel(subject.filter));
    PRINT_ROW("setup", {"keys", (double)keys}, {"huge_pages", huge});

    for (uint64_t i = 0; i < rounds; i++) {
        make_ids(round.absent, key_stream(i), round.lookups);
        time_broom_lookups(&subject, &round);
        time_broom_churn(&subject, &round, batch);
        time_remote(&subject.members, keys, round.inserts / 100 + 1);
        time_bloom(&blooms[BLOOM_BLOCKED], false, keys, &round);
        time_bloom(&blooms[BLOOM_SPLIT], true, keys, &round);
    }
    bloom_destroy(&blooms[BLOOM_BLOCKED]);
    bloom_destroy(&blooms[BLOOM_SPLIT]);
    subject_destroy(&subject);
    return 0;
}
