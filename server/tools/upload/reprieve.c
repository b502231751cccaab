#include "server/tools/upload/reprieve.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "store/base/clock.h"
#include "store/base/sorter.h"

enum {
    REPRIEVE_MILLISECONDS = 24 * 60 * 60 * 1000,
    SORT_MEMORY = 16 << 20,
};

/* Keys may be too long to sort by, so their hashes stand in. The last time of each is kept. */
static bool note(struct reprieve *reprieve, const struct edit *edit, int64_t time,
                 struct store_error *error)
{
    if (!reprieve->times &&
        !(reprieve->times = sorter_create(sorter_spare_directory(), SORT_MEMORY)))
        return store_fail(error, "out of memory");
    unsigned char hash[crypto_generichash_BYTES_MIN];
    crypto_generichash(hash, sizeof hash, (const unsigned char *)edit->key.data, edit->key.size,
                       NULL, 0);
    size_t key_size = time == STORE_NO_EXPIRY ? 0 : edit->key.size;
    char *value = sorter_add(reprieve->times, (struct store_bytes){(char *)hash, sizeof hash},
                             sizeof time + key_size, error);
    if (value)
        memcpy(mempcpy(value, &time, sizeof time), edit->key.data, key_size);
    return value != NULL;
}

bool reprieve_grant(struct reprieve *reprieve, struct edit *edit, struct store_error *error)
{
    int64_t time = edit->expires;
    reprieve->removals |= edit->kind == EDIT_SET_REMOVE || edit->kind == EDIT_HASH_REMOVE;
    if (edit_has_member(edit->kind) || time == EDIT_KEEP_EXPIRY)
        return true;
    if (reprieve->until == 0)
        reprieve->until = clock_unix_ms() + REPRIEVE_MILLISECONDS;
    if (time == STORE_NO_EXPIRY || time >= reprieve->until)
        return !reprieve->times || note(reprieve, edit, STORE_NO_EXPIRY, error);
    edit->expires = reprieve->until;
    return note(reprieve, edit, time, error);
}

static bool send_times(struct reprieve *reprieve, struct pipeline *pipeline,
                       struct store_error *error)
{
    struct sorter_entry entry;
    while (sorter_next(reprieve->times, &entry, error)) {
        if (!entry.key.data)
            return true;
        int64_t time;
        char text[sizeof "-9223372036854775808"];
        memcpy(&time, entry.value.data, sizeof time);
        snprintf(text, sizeof text, "%" PRId64, time);
        struct slice key = {entry.value.data + sizeof time, entry.value.size - sizeof time};
        struct slice argv[] = {slice_of("PEXPIREAT"), key, slice_of(text), slice_of("XX")};
        if (time != STORE_NO_EXPIRY)
            pipeline_command(pipeline, reprieve->removals ? 4 : 3, argv);
    }
    return false;
}

bool reprieve_end(struct reprieve *reprieve, struct pipeline *pipeline, struct store_error *error)
{
    bool sent = !reprieve->times ||
                (sorter_finish(reprieve->times, error) && send_times(reprieve, pipeline, error));
    reprieve_release(reprieve);
    return sent;
}

void reprieve_release(struct reprieve *reprieve)
{
    sorter_destroy(reprieve->times);
    reprieve->times = NULL;
}
