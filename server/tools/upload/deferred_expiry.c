#include "server/tools/upload/deferred_expiry.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "store/base/clock.h"
#include "store/base/sorter.h"

enum {
    DELAY_MILLISECONDS = 24 * 60 * 60 * 1000,
    SORT_MEMORY = 16 << 20,
};

/* Keys may be too long to sort by, so their databases and hashes stand in. The last time of each is
 * kept. */
static bool note(struct deferred_expiry *deferred, const struct edit *edit, int64_t time,
                 struct store_error *error)
{
    if (!deferred->times &&
        !(deferred->times = sorter_create(sorter_spare_directory(), SORT_MEMORY)))
        return store_fail(error, "out of memory");
    unsigned char hash[sizeof edit->database + crypto_generichash_BYTES_MIN];
    crypto_generichash(mempcpy(hash, &edit->database, sizeof edit->database),
                       crypto_generichash_BYTES_MIN, (const unsigned char *)edit->key.data,
                       edit->key.size, NULL, 0);
    size_t key_size = time == STORE_NO_EXPIRY ? 0 : edit->key.size;
    char *value = sorter_add(deferred->times, (struct store_bytes){(char *)hash, sizeof hash},
                             sizeof time + key_size, error);
    if (value)
        memcpy(mempcpy(value, &time, sizeof time), edit->key.data, key_size);
    return value != NULL;
}

bool deferred_expiry_apply(struct deferred_expiry *deferred, struct edit *edit,
                           struct store_error *error)
{
    int64_t time = edit->expires;
    deferred->removals |= edit->kind == EDIT_SET_REMOVE || edit->kind == EDIT_HASH_REMOVE;
    if (edit_has_member(edit->kind) || time == EDIT_KEEP_EXPIRY)
        return true;
    if (deferred->until == 0)
        deferred->until = clock_unix_ms() + DELAY_MILLISECONDS;
    if (time == STORE_NO_EXPIRY || time >= deferred->until)
        return !deferred->times || note(deferred, edit, STORE_NO_EXPIRY, error);
    edit->expires = deferred->until;
    return note(deferred, edit, time, error);
}

static bool send_times(struct deferred_expiry *deferred, struct pipeline *pipeline,
                       struct store_error *error)
{
    struct sorter_entry entry;
    while (sorter_next(deferred->times, &entry, error)) {
        if (!entry.key.data)
            return true;
        int64_t time;
        char text[sizeof "-9223372036854775808"];
        memcpy(&time, entry.value.data, sizeof time);
        snprintf(text, sizeof text, "%" PRId64, time);
        struct slice key = {entry.value.data + sizeof time, entry.value.size - sizeof time};
        struct slice argv[] = {slice_of("PEXPIREAT"), key, slice_of(text), slice_of("XX")};
        unsigned database;
        memcpy(&database, entry.key.data, sizeof database);
        if (time != STORE_NO_EXPIRY && pipeline_select(pipeline, database))
            pipeline_command(pipeline, deferred->removals ? 4 : 3, argv);
    }
    return false;
}

bool deferred_expiry_end(struct deferred_expiry *deferred, struct pipeline *pipeline,
                         struct store_error *error)
{
    bool sent = !deferred->times ||
                (sorter_finish(deferred->times, error) && send_times(deferred, pipeline, error));
    deferred_expiry_release(deferred);
    return sent;
}

void deferred_expiry_release(struct deferred_expiry *deferred)
{
    sorter_destroy(deferred->times);
    deferred->times = NULL;
}
