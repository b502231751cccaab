/* The body of a kernel. The file that includes it defines first:
 *
 *   KERNEL            attributes for its functions
 *   kernel_select     a select_function
 *   kernel_signature  whether a run holds a signature, as signature_in_word() does
 *   kernel_add        adds a fingerprint to a bucket, as bucket_add() does
 *
 * A lookup goes through up to three stages, each longer and rarer than the last: sift(), for
 * signatures of a byte; glance(), which finds the run; and lookup_closely(), which reads the notes.
 *
 * Lookups run these on buckets that may be torn, so no value may lead to a stray load. */
#ifndef FILTER_KERNEL_BODY_H
#define FILTER_KERNEL_BODY_H

#include <sys/param.h>

#include "filter/lookup.h"

#define PREFETCH_DISTANCE 16
#define ADD_GROUP 8
#define INLINE KERNEL __attribute__((always_inline)) static inline
#define LIKELY(condition) __builtin_expect(condition, true)

KERNEL static struct run kernel_run(const uint64_t *words, unsigned quotient)
{
    return bucket_run(words, quotient, kernel_select);
}

INLINE bool kernel_suspects(const struct geometry *geometry, const uint64_t *words, struct run run,
                            struct baseline baseline)
{
    return (kernel_signature(geometry, words, run, baseline.remainder) |
            backyard_may_hold(words, baseline.remainder) | (run.size > geometry->lanes));
}

KERNEL static bool kernel_denies(const struct geometry *geometry, const uint64_t *words,
                                 struct baseline baseline)
{
    struct run run = bucket_short_run(words, baseline.quotient, kernel_select);
    return !kernel_suspects(geometry, words, run, baseline);
}

KERNEL static bool kernel_try_add(const struct geometry *geometry, uint64_t *words,
                                  struct baseline baseline)
{
    struct run run = bucket_short_run(words, baseline.quotient, kernel_select);
    if (kernel_suspects(geometry, words, run, baseline) || words[0] & BUCKET_HAS_GHOSTS ||
        bucket_short_run(words, geometry->quotients, kernel_select).first == geometry->slots)
        return false;
    kernel_add(geometry, words, run.first + run.size, baseline);
    return true;
}

INLINE bool try_add_id(const broom *filter, broom_id id)
{
    const struct generation *generation = filter_generation(filter, id.high);
    return kernel_try_add(&generation->geometry,
                          generation_bucket(generation, generation_index(generation, id.high)),
                          generation_baseline(generation, id));
}

/* The lock is taken once for each group of ids. Their buckets were prefetched a group earlier, so
 * lookups are not kept waiting for memory, and they get their turn during the next prefetches. */
KERNEL static size_t kernel_add_many(broom *filter, const broom_id *ids, size_t first, size_t count,
                                     size_t *prefetched)
{
    size_t next = first;
    for (size_t end = first; next == end && end < count;) {
        end = MIN(end + ADD_GROUP, count);
        size_t ahead = *prefetched;
        for (; ahead < MIN(end + ADD_GROUP, count); ahead++)
            filter_prefetch(filter, ids[ahead].high);
        *prefetched = ahead;

        seqlock_write_begin(&filter->lock);
        while (next < end && try_add_id(filter, ids[next]))
            next++;
        seqlock_write_end(&filter->lock);
    }
    return next - first;
}

/* What the flags, counts and signatures tell: BROOM_UNKNOWN if they are not enough. */
INLINE enum broom_answer glance_at_bucket(const struct geometry *geometry, const uint64_t *words,
                                          struct baseline baseline)
{
    __builtin_prefetch(words + geometry->words - 1); /* the signatures, while the counts come */
    if (backyard_may_hold(words, baseline.remainder))
        return BROOM_UNKNOWN;
    struct run run = bucket_short_run(words, baseline.quotient, kernel_select);
    if (run.size > geometry->lanes)
        return BROOM_UNKNOWN;
    if (LIKELY(!kernel_signature(geometry, words, run, baseline.remainder)))
        return BROOM_ABSENT;
    return geometry->tail_bits > 0 || words[0] & BUCKET_HAS_EXTENSIONS ? BROOM_UNKNOWN
                                                                       : BROOM_MAYBE;
}

/* The same for a filter, where a bucket that is changing tells nothing. */
INLINE enum broom_answer glance(const broom *filter, broom_id id)
{
    enum broom_answer answer = BROOM_UNKNOWN;
    RACY_READS_BEGIN();
    uint64_t ticket = seqlock_ticket(&filter->lock);
    const struct generation *generation = filter_generation(filter, id.high);
    const uint64_t *words = generation_bucket(generation, generation_index(generation, id.high));
    if (LIKELY(seqlock_intact(&filter->lock, ticket)))
        answer =
            glance_at_bucket(&generation->geometry, words, generation_baseline(generation, id));
    RACY_READS_END();
    return LIKELY(seqlock_intact(&filter->lock, ticket)) ? answer : BROOM_UNKNOWN;
}

KERNEL __attribute__((noinline)) static enum broom_answer kernel_lookup(const broom *filter,
                                                                        broom_id id)
{
    enum broom_answer answer = glance(filter, id);
    return LIKELY(answer != BROOM_UNKNOWN) ? answer : lookup_closely(filter, id);
}

/* A sieve looks at a bucket whose geometry has `sift_from`, and is true only if no slot has the
 * baseline of this hash_sum(). It is false for some others too, and is the shorter for that: the
 * processor overlaps the cache misses of only as many lookups as fit in its window. There are two.
 *
 * absent_from_bucket() compares every signature, and passes two absent ids in three.
 *
 * absent_near_run() finds the byte of the counts in which the run begins, and compares the slots of
 * the ones in that byte and the next. If a one at bit p belongs to quotient q, its slot is
 * p - BUCKET_FLAG_BITS - q, so the sixteen bits line up with sixteen signatures. The run ends among
 * them unless the second byte is all ones. It passes 97 absent ids in 100. */
typedef bool sieve(const struct geometry *geometry, const uint64_t *words, uint64_t sum);

/* True only if the id is absent. */
INLINE bool sift(const broom *filter, broom_id id, sieve *passes)
{
    RACY_READS_BEGIN();
    uint64_t ticket = seqlock_ticket(&filter->lock);
    const struct generation *generation = filter_generation(filter, id.high);
    const uint64_t *words =
        generation->words + generation_index(generation, id.high) * BUCKET_WORDS;
    uint64_t sum = hash_sum(&generation->hash, id);
    /* `words` is right only for such a shape, so the lock must vouch for that as well. */
    bool absent = LIKELY(generation->geometry.sift_from != 0) &&
                  LIKELY(seqlock_intact(&filter->lock, ticket)) &&
                  LIKELY(passes(&generation->geometry, words, sum)) &&
                  LIKELY(!backyard_may_hold(words, sum_signature(sum))) &&
                  LIKELY(seqlock_intact(&filter->lock, ticket));
    RACY_READS_END();
    return absent;
}

/* An id that needs notes is put off until the next such one, while they come. The sieve may be
 * NULL: memory is fetched ahead here, so one that often fails only costs mispredicted branches. */
INLINE void lookup_batch(const broom *filter, const broom_id *ids, size_t count,
                         enum broom_answer *answers, sieve *passes)
{
    size_t waiting = count;
    for (size_t i = 0; i < count && i < PREFETCH_DISTANCE; i++)
        filter_prefetch(filter, ids[i].high);
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_DISTANCE < count)
            filter_prefetch(filter, ids[i + PREFETCH_DISTANCE].high);
        answers[i] =
            passes && LIKELY(sift(filter, ids[i], passes)) ? BROOM_ABSENT : glance(filter, ids[i]);
        if (LIKELY(answers[i] != BROOM_UNKNOWN))
            continue;
        lookup_prefetch_notes(filter, ids[i].high);
        if (waiting < count)
            answers[waiting] = lookup_closely(filter, ids[waiting]);
        waiting = i;
    }
    if (waiting < count)
        answers[waiting] = lookup_closely(filter, ids[waiting]);
}

#define KERNEL_WITH(name, lookup, lookup_many)                                                     \
    {                                                                                              \
        name, lookup, lookup_many, kernel_run, kernel_denies, kernel_try_add, kernel_add_many      \
    }

#endif
