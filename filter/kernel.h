/* The word-parallel operations, compiled once for each kind of processor from kernel_body.h. All
 * kernels give the same answers. */
#ifndef FILTER_KERNEL_H
#define FILTER_KERNEL_H

#include "filter/bucket.h"

struct kernel {
    const char *name;
    enum broom_answer (*lookup)(const broom *filter, broom_id id);
    void (*lookup_many)(const broom *filter, const broom_id *ids, size_t count,
                        enum broom_answer *answers);
    struct run (*run)(const uint64_t *words, unsigned quotient);

    /* True if a glance at the flags and signatures shows that no fingerprint has this baseline. */
    bool (*denies)(const struct geometry *geometry, const uint64_t *words,
                   struct baseline baseline);

    /* Adds a fingerprint if that needs no notes: there is room, no collision and no ghost. */
    bool (*try_add)(const struct geometry *geometry, uint64_t *words, struct baseline baseline);

    /* Calls try_add for ids[first] and those after it until it fails, and returns how many it
     * added. *prefetched is how many of the ids have had their buckets prefetched. */
    size_t (*add_many)(broom *filter, const broom_id *ids, size_t first, size_t count,
                       size_t *prefetched);
};

/* The kernels that this processor can run, fastest first, and then NULL. */
const struct kernel *kernel_usable(size_t rank);

/* Each but the first returns NULL if this processor cannot run it well. */
const struct kernel *kernel_portable(void);
const struct kernel *kernel_avx2(void);
const struct kernel *kernel_avx512(void);
const struct kernel *kernel_neon(void);

#endif
