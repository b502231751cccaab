/* An effect is what a write did to one record. The write buffer and the journal hold the same
 * bytes; docs/format.md is the specification. Applying one twice does no harm. */
#ifndef STORE_MEMTABLE_EFFECT_H
#define STORE_MEMTABLE_EFFECT_H

#include "store/base/encoding.h"

enum effect_kind {
    EFFECT_PUT = 1,
    EFFECT_DELETE,
    EFFECT_CLEAR, /* deletes every record, and has no other field */
};

enum {
    EFFECT_KIND_MASK = 3,
    EFFECT_EXISTED = 1 << 2,
    EFFECT_HAD_EXPIRY = 1 << 3,
    EFFECT_REMOVES_EXPIRED = 1 << 4,
    EFFECT_FLAGS_MAX = (1 << 5) - 1,
};

/* It says what was there before, so R and the expiry table can follow without a look at D. */
struct effect {
    enum effect_kind kind;
    bool existed;
    bool removes_expired; /* it deletes a key that had expired */
    int64_t old_expires;
    struct store_bytes name;
    struct store_bytes stored; /* the whole encoded record; a delete's has no value */
};

static inline size_t effect_size(const struct effect *effect)
{
    if (effect->kind == EFFECT_CLEAR)
        return 1;
    return 3 + effect->name.size + (effect->old_expires != STORE_NO_EXPIRY ? 8U : 0U) +
           effect->stored.size;
}

/* Writes all but the record, and returns the place for that. */
char *effect_write(char *out, const struct effect *effect);

/* The next three read what effect_write() wrote, or effect_take() has passed. */

static inline enum effect_kind effect_kind_of(const char *bytes)
{
    return (unsigned char)bytes[0] & EFFECT_KIND_MASK;
}

static inline struct store_bytes effect_name(const char *bytes)
{
    return (struct store_bytes){bytes + 3, bytes_load(bytes + 1, 2)};
}

static inline struct effect effect_read(const char *bytes)
{
    struct effect effect = {.kind = effect_kind_of(bytes),
                            .existed = bytes[0] & EFFECT_EXISTED,
                            .removes_expired = bytes[0] & EFFECT_REMOVES_EXPIRED};
    if (effect.kind == EFFECT_CLEAR)
        return effect;
    effect.name = effect_name(bytes);
    const char *at = effect.name.data + effect.name.size;
    if (bytes[0] & EFFECT_HAD_EXPIRY)
        effect.old_expires = (int64_t)bytes_read(&at, 8);
    effect.stored = (struct store_bytes){at, record_peek_size(at)};
    return effect;
}

/* The expiry time that it leaves. */
static inline int64_t effect_expires(const struct effect *effect)
{
    return effect->kind == EFFECT_PUT ? record_peek_expiry(effect->stored) : STORE_NO_EXPIRY;
}

/* Whether it adds an id to R, or takes one out. */
static inline bool effect_changes_members(const struct effect *effect)
{
    return effect->kind != EFFECT_CLEAR && effect->existed != (effect->kind == EFFECT_PUT);
}

/* About what it will add to the data file if it replaces nothing, and no less. */
size_t effect_disk_size(const struct effect *effect);

/* Splits an effect off bytes that may be anything. Returns false if they hold no sound one. */
bool effect_take(struct store_bytes *rest, struct effect *effect, struct store_record *record);

#endif
