/* The set behind store_prefetch: probes of D, each with its answer once it has been made. */
#ifndef STORE_ENGINE_READ_PROBES_H
#define STORE_ENGINE_READ_PROBES_H

#include <stdatomic.h>

#include "store/base/encoding.h"
#include "store/store.h"

enum presence {
    KEY_ABSENT,
    KEY_EXPIRED,
    KEY_DAMAGED,
    KEY_PRESENT,
};

struct probe {
    broom_id id;
    struct store_record
        record; /* says what to look for, and then what was found. It owns its bytes */
    bool wants_value;

    uint64_t version; /* of the answer; 0 until there is one */
    enum presence presence;
    bool value_is_warm;          /* it was read, but is too long to be kept */
    bool false_positive;         /* and no lookup has counted it yet */
    struct probe *next_to_count; /* by the same command */
};

struct store_prefetch {
    struct probe *items;
    size_t count, capacity, taken;
    uint32_t *index; /* 2 * capacity places, each 0 or an item's number plus 1 */
    size_t key_bytes, noted_bytes;
    atomic_size_t value_bytes;
};

struct probe *probes_find(const struct store_prefetch *set, broom_id id);

/* Finds the probe, or adds it. Returns NULL if memory ran out. */
struct probe *probes_add(struct store_prefetch **set, broom_id id,
                         const struct store_record *target);

/* Whether a dry run may add one more. Its caller cannot charge for those as they come, so they get
 * a small fixed allowance. */
bool probes_may_note(struct store_prefetch *set, size_t key_size);

#endif
