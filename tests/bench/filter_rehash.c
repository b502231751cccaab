/* What one rehash_step costs and buys: bits, work for each false positive, and memory of repairs.
 */
#include "tests/bench/support/subject.h"

enum {
    PASSES = 4
};

int main(int argc, char **argv)
{
    struct subject_options options = SUBJECT_DEFAULTS(500000);
    uint64_t multiple = 16;
    program_parse(argc, argv, "Measures the filter at one rehash_step.",
                  (const struct program_option[]){
                      SUBJECT_OPTIONS(options),
                      {"multiple", "size of the fixed absent set, in multiples of --keys",
                       .count = &multiple, .least = 1},
                      {0},
                  });
    struct subject subject;
    subject_create(&subject, &options);

    uint64_t absent = multiple * options.keys, repeated = 0;
    for (int pass = 0; pass < PASSES; pass++)
        repeated = subject_miss(&subject, key_stream(1), absent);

    subject.peak_bits_per_key = 0;
    subject.members.ids_read = 0;
    int64_t start = clock_cpu();
    uint64_t false_positives = subject_flood(&subject, options.rehash_step);
    uint64_t lookups = subject.absent - key_stream(0);
    PRINT_ROW("rehash", {"miss_ns", cpu_ns_each(start, lookups)},
              {"step", (double)options.rehash_step}, {"worst_bits", subject.peak_bits_per_key},
              {"ids_read", share(subject.members.ids_read, false_positives)},
              {"fresh_rate", share(false_positives, lookups)},
              {"fixed_rate", share(repeated, absent)},
              {"default", options.rehash_step == BROOM_REHASH_STEP_DEFAULT});
    subject_destroy(&subject);
    return 0;
}
