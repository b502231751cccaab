#include "server/tools/formats/unsupported.h"

#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    KEY_QUOTE_SIZE = 100,
};

const char unsupported_expiring_hash[] = "a hash whose fields expire";
const char unsupported_module_value[] = "a module's value, such as a Bloom filter";

/* One allocation, with the key's bytes after it. */
struct skipped_key {
    uint64_t database;
    struct slice key;
    const char *type; /* NULL if it was skipped for its database */
};

static int compare(const void *first, const void *second)
{
    const struct skipped_key *a = first, *b = second;
    if (a->database != b->database)
        return a->database < b->database ? -1 : 1;
    size_t common = MIN(a->key.size, b->key.size);
    int order = common > 0 ? memcmp(a->key.data, b->key.data, common) : 0;
    return order ? order : (a->key.size > b->key.size) - (a->key.size < b->key.size);
}

static struct skipped_key *find(struct reader *reader, struct slice key)
{
    struct skipped_key wanted = {reader->database, key, NULL};
    struct skipped_key **node = tfind(&wanted, &reader->skipped_keys, compare);
    return node ? *node : NULL;
}

/* One more than are named shows that there are others. Beyond that, only a log has a use for it. */
static bool remember(struct reader *reader, struct slice key, const char *type)
{
    struct skipped_key *skipped = find(reader, key);
    if (skipped)
        skipped->type = type;
    if (skipped || (reader->skipped_key_count > UNSUPPORTED_NAMED_MAX && !(type && reader->is_log)))
        return true;
    if (!(skipped = malloc(sizeof *skipped + key.size)))
        return reader_fail(reader, "out of memory");
    char *copy = memcpy(skipped + 1, reader_bytes(key).data, key.size);
    *skipped = (struct skipped_key){reader->database, {copy, key.size}, type};
    reader->skipped_key_count++;
    if (tsearch(skipped, &reader->skipped_keys, compare))
        return true;
    free(skipped);
    return reader_fail(reader, "out of memory");
}

const char *unsupported_find(struct reader *reader, struct slice key)
{
    const struct skipped_key *skipped = find(reader, key);
    return skipped ? skipped->type : NULL;
}

void unsupported_forget(struct reader *reader, struct slice key)
{
    struct skipped_key *skipped = find(reader, key);
    if (!skipped)
        return;
    tdelete(skipped, &reader->skipped_keys, compare);
    reader->skipped_key_count--;
    free(skipped);
}

struct listing {
    struct buffer *lines;
    size_t count;
};

static void list_key(const void *node, VISIT visit, void *context)
{
    const struct skipped_key *skipped = *(struct skipped_key *const *)node;
    struct listing *listing = context;
    char quoted[KEY_QUOTE_SIZE];
    if ((visit != postorder && visit != leaf) || listing->count++ >= UNSUPPORTED_NAMED_MAX)
        return;
    buffer_printf(listing->lines, "\nskipped '%s'",
                  slice_escape(skipped->key, quoted, sizeof quoted));
    if (skipped->database > 0 || !skipped->type)
        buffer_printf(listing->lines, " in database %" PRIu64, skipped->database);
    if (skipped->type)
        buffer_printf(listing->lines, ": %s", skipped->type);
}

void unsupported_list(const struct reader *reader, struct buffer *lines)
{
    struct listing listing = {lines, 0};
    twalk_r(reader->skipped_keys, list_key, &listing);
    if (listing.count > UNSUPPORTED_NAMED_MAX)
        buffer_printf(lines, "\nskipped more keys than these %d", UNSUPPORTED_NAMED_MAX);
}

void unsupported_release(struct reader *reader)
{
    tdestroy(reader->skipped_keys, free);
    reader->skipped_keys = NULL;
}

bool unsupported_type(struct reader *reader, struct slice key, const char *type)
{
    char quoted[KEY_QUOTE_SIZE];
    reader->skipped[SKIP_TYPE]++;
    if (reader->format.skip_unsupported)
        return remember(reader, key, type);
    return reader_fail(reader,
                       "the key '%s' is %s, which broomd cannot hold: --skip-unsupported leaves "
                       "such keys out",
                       slice_escape(key, quoted, sizeof quoted), type);
}

bool unsupported_database(struct reader *reader, struct slice key)
{
    char quoted[KEY_QUOTE_SIZE];
    reader->skipped[SKIP_DATABASE]++;
    if (reader->format.skip_unsupported)
        return remember(reader, key, NULL);
    return reader_fail(
        reader,
        "the key '%s' is in database %" PRIu64 ", %s, and --skip-unsupported leaves such keys out",
        slice_escape(key, quoted, sizeof quoted), reader->database,
        reader->format.all_databases
            ? "which is beyond broomd's last"
            : "which was not chosen: --all-databases takes every one, --database N takes one");
}
