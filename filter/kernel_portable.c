/* The kernel for any 64-bit processor: rank, select and compares by plain arithmetic. */
#include "filter/bucket.h"

#define KERNEL __attribute__((flatten))
#define kernel_select bits_select
#define kernel_signature signature_in_word
#define kernel_add bucket_add
#include "filter/kernel_body.h"

INLINE bool absent_from_bucket(const struct geometry *geometry, const uint64_t *words, uint64_t sum)
{
    size_t from = geometry->sift_from;
    return !memchr((const char *)words + from, sum_signature(sum),
                   BUCKET_WORDS * sizeof *words - from);
}

KERNEL static enum broom_answer lookup(const broom *filter, broom_id id)
{
    return LIKELY(sift(filter, id, absent_from_bucket)) ? BROOM_ABSENT : kernel_lookup(filter, id);
}

KERNEL static void lookup_many(const broom *filter, const broom_id *ids, size_t count,
                               enum broom_answer *answers)
{
    lookup_batch(filter, ids, count, answers, NULL);
}

const struct kernel *kernel_portable(void)
{
    static const struct kernel kernel = KERNEL_WITH("portable", lookup, lookup_many);
    return &kernel;
}
