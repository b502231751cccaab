#include "store/levels/seal.h"

#include <sys/param.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    BODY_SIZE = 8 + 8 * SEAL_RANGES, /* the transaction's number and the digests */
    STORED_SIZE = BODY_SIZE + 8,
};

void seal_toggle(struct seal *seal, broom_id id)
{
    char bytes[RECORD_ID_SIZE];
    record_id_encode(id, bytes);
    seal->digests[seal_range(id.high)] ^= XXH3_64bits(bytes, sizeof bytes);
}

/* It covers the secret too: under a damaged one, every id would be wrong. */
static uint64_t checksum(const struct tables *tables, const char *body)
{
    return XXH3_64bits_withSeed(body, BODY_SIZE,
                                XXH3_64bits(tables->database->secret.keys, SECRET_SIZE));
}

enum seal_state seal_read(struct tables *tables, struct seal *seal)
{
    struct store_bytes stored;
    *seal = (struct seal){{0}};
    if (!tables_get_meta(tables, "seal", &stored) || stored.size != STORED_SIZE ||
        bytes_load(stored.data + BODY_SIZE, 8) != checksum(tables, stored.data))
        return SEAL_DAMAGED;
    uint64_t writer = bytes_read(&stored.data, 8);
    for (size_t i = 0; i < SEAL_RANGES; i++)
        seal->digests[i] = bytes_read(&stored.data, 8);

    /* A write transaction's number is one past what it sees. A compacted copy starts again at 1. */
    uint64_t last = database_last_transaction(tables->database), seen = MIN(tables->number, last);
    return seen == 1 || seen == writer ? SEAL_CURRENT : SEAL_STALE;
}

void seal_write(struct tables *tables, const struct seal *seal)
{
    char stored[STORED_SIZE], *at = bytes_store(stored, 8, tables->number);
    for (size_t i = 0; i < SEAL_RANGES; i++)
        at = bytes_store(at, 8, seal->digests[i]);
    bytes_store(at, 8, checksum(tables, stored));
    tables_put_meta(tables, "seal", (struct store_bytes){stored, sizeof stored});
}
