/* What a replica that runs broomd 1.1 is sent. It has only keyspace 0, and takes a header that has
 * prefix lengths for damaged. */
#include "store/engine/state.h"
#include "store/journal/frame.h"
#include "store/memtable/effect.h"
#include "store/replica/replica.h"

#define NEEDS_UPGRADE                                                                              \
    "numbered databases are in use, which broomd 1.1 cannot hold: upgrade the replica"

static bool fail_damaged(struct store_error *error)
{
    return store_fail(error, "%s", store_strerror(STORE_ECORRUPT));
}

static bool write_effects(struct store_bytes effects, char **out, struct store_error *error)
{
    while (effects.size > 0) {
        struct effect effect;
        struct store_record record;
        if (!effect_take(&effects, &effect, &record))
            return fail_damaged(error);
        if (record.type == STORE_DATABASE_TABLE || record_keyspace(&record) != 0)
            return store_fail(error, NEEDS_UPGRADE);
        *out = effect_write(*out, &effect);
        if (record.prefixes.known) {
            record.prefixes.known = false;
            record_encode(&record, effect.name, *out);
            *out += record_size(&record);
        } else {
            *out = bytes_copy(*out, effect.stored);
        }
    }
    return true;
}

bool store_downgrade(struct store_bytes *run, char *out, struct store_error *error)
{
    struct store_bytes rest = *run;
    *run = (struct store_bytes){out, 0};
    while (rest.size > 0) {
        struct frame frame;
        char *start = out + run->size, *end = start + FRAME_HEADER_SIZE;
        if (!frame_take(&rest, 0, &frame))
            return fail_damaged(error);
        if (frame.kind != FRAME_COMMIT && frame.kind != FRAME_COPY_RECORDS)
            end = bytes_copy(end, frame.body);
        else if (!write_effects(frame.body, &end, error))
            return false;
        frame.size = (size_t)(end - start) + FRAME_TRAILER_SIZE;
        frame_wrap(start, &frame, 0);
        run->size += frame.size;
    }
    return true;
}

bool store_can_downgrade(struct store *store, struct store_error *error)
{
    return !database_cache_has_rows(store->databases) || store_fail(error, NEEDS_UPGRADE);
}
