#include "store/offline/bundle.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/base/bytes.h"

enum {
    BUNDLE_SIZE = 256 << 10,
    KIND_SIZE = 1,
    MEMBER_LENGTH_SIZE = 2,
    VALUE_LENGTH_SIZE = 4,
};

static size_t size_of(const struct edit *edit)
{
    return KIND_SIZE + MEMBER_LENGTH_SIZE + VALUE_LENGTH_SIZE + edit->member.size +
           edit->value.size;
}

bool bundle_ends_before(const struct bundle *bundle, const struct edit *edit)
{
    return bundle->size > 0 &&
           (!edit_has_member(edit->kind) || bundle->size + size_of(edit) > BUNDLE_SIZE ||
            edit->database != bundle->database ||
            !bytes_equal(edit->key, (struct store_bytes){bundle->data, bundle->key_size}));
}

bool bundle_add(struct bundle *bundle, const struct edit *edit)
{
    if (bundle->size == 0) {
        size_t capacity = MAX(edit->key.size + size_of(edit), BUNDLE_SIZE);
        if (capacity != bundle->capacity) {
            free(bundle->data);
            bundle->data = malloc(capacity);
            bundle->capacity = bundle->data ? capacity : 0;
        }
        if (!bundle->data)
            return false;
        bytes_copy(bundle->data, edit->key);
        bundle->database = edit->database;
        bundle->size = bundle->key_size = edit->key.size;
    }
    char *out = bytes_store(bundle->data + bundle->size, KIND_SIZE, edit->kind);
    out = bytes_copy(bytes_store(out, MEMBER_LENGTH_SIZE, edit->member.size), edit->member);
    bytes_copy(bytes_store(out, VALUE_LENGTH_SIZE, edit->value.size), edit->value);
    bundle->size += size_of(edit);
    return true;
}

struct store_record bundle_take(struct bundle *bundle)
{
    struct store_record record = {
        .key = {bundle->data, bundle->key_size},
        .value = {bundle->data + bundle->key_size, bundle->size - bundle->key_size},
        .database = bundle->database,
    };
    bundle->size = 0;
    return record;
}

bool bundle_next(struct store_bytes *edits, struct edit *edit)
{
    uint64_t kind, size;
    if (!bytes_take_number(edits, KIND_SIZE, &kind))
        return false;
    *edit = (struct edit){.kind = (enum edit_kind)kind};
    return bytes_take_number(edits, MEMBER_LENGTH_SIZE, &size) &&
           bytes_take(edits, size, &edit->member) &&
           bytes_take_number(edits, VALUE_LENGTH_SIZE, &size) &&
           bytes_take(edits, size, &edit->value);
}
