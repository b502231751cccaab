#include "store/memtable/effect.h"

#include <sys/param.h>
#include <unistd.h>

#include "store/levels/block.h"

enum {
    CELL_OVERHEAD = 4,
    BLOCK_OVERHEAD = 64, /* its head, its key, and LMDB's header of its page */
    TREE_SHARE = 16,     /* for the blocks' keys and Bloom filters */
};

size_t effect_disk_size(const struct effect *effect)
{
    if (effect->kind != EFFECT_PUT)
        return 0;
    size_t page = MIN((size_t)getpagesize(), (size_t)BLOCK_SIZE_MAX);
    size_t name = CELL_OVERHEAD + effect->name.size;
    name -= name_has_stem(effect->name) ? MIN(effect->name.size, (size_t)MEMBER_STEM_SIZE) : 0;
    size_t size = name + effect->stored.size - RECORD_SIZE_MIN;
    if (effect->stored.size > BLOCK_VALUE_MAX)
        size = 3 * effect->name.size + roundup(effect->stored.size + BLOCK_OVERHEAD, page);
    else if (size > page / TREE_SHARE) /* what does not fit leaves the end of a block empty */
        size = page / ((page - BLOCK_OVERHEAD) / size);
    size += RECORD_ID_SIZE;
    if (effect_expires(effect) != STORE_NO_EXPIRY)
        size += CELL_OVERHEAD + RECORD_EXPIRY_KEY_SIZE + effect->name.size;
    return size + MIN(size, page) / TREE_SHARE;
}

char *effect_write(char *out, const struct effect *effect)
{
    bool had_expiry = effect->old_expires != STORE_NO_EXPIRY;
    out = bytes_store(out, 1,
                      effect->kind | (effect->existed ? EFFECT_EXISTED : 0U) |
                          (had_expiry ? EFFECT_HAD_EXPIRY : 0U) |
                          (effect->removes_expired ? EFFECT_REMOVES_EXPIRED : 0U));
    if (effect->kind == EFFECT_CLEAR)
        return out;
    out = bytes_copy(bytes_store(out, 2, effect->name.size), effect->name);
    return had_expiry ? bytes_store(out, 8, (uint64_t)effect->old_expires) : out;
}

/* Whether a client could have written it, and under this name. */
static bool is_plausible(const struct store_record *record, struct store_bytes name)
{
    char scratch[STORE_NAME_MAX];
    return record->value.size <= STORE_VALUE_MAX &&
           (record->type == STORE_STRING || record->type == STORE_DATABASE_TABLE ||
            record->collection != 0) &&
           (record_is_key(record) || record->expires == STORE_NO_EXPIRY) &&
           bytes_equal(record_name(record, scratch), name);
}

bool effect_take(struct store_bytes *rest, struct effect *effect, struct store_record *record)
{
    const char *start = rest->data;
    struct store_bytes part;
    uint64_t flags, number;
    *record = (struct store_record){0};
    if (!bytes_take_number(rest, 1, &flags) || flags > EFFECT_FLAGS_MAX ||
        !(flags & EFFECT_KIND_MASK))
        return false;
    if (effect_kind_of(start) == EFFECT_CLEAR) {
        *effect = effect_read(start);
        return flags == EFFECT_CLEAR;
    }
    if (!bytes_take_number(rest, 2, &number) || !bytes_take(rest, number, &part) ||
        (flags & EFFECT_HAD_EXPIRY &&
         (!bytes_take_number(rest, 8, &number) || number == STORE_NO_EXPIRY)) ||
        rest->size < RECORD_SIZE_MIN || !bytes_take(rest, record_peek_size(rest->data), &part))
        return false;
    *effect = effect_read(start);
    return record_decode(effect->name, effect->stored, RECORD_WHOLE, record) &&
           is_plausible(record, effect->name);
}
