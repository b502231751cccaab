/* A feed's commits, as what they did to keys and members. A member's effect names its collection
 * only by number, but the same commit always writes the header, or deletes it. */
#include <search.h>
#include <stdlib.h>

#include "store/journal/frame.h"
#include "store/memtable/effect.h"
#include "store/replica/replica.h"

struct collection {
    struct store_record header; /* the last that the commit wrote */
    bool arrived;               /* under a key that did not hold it before */
    uint64_t added;             /* members */
};

struct reading {
    void *collections; /* a tsearch() tree */
    void (*visit)(void *context, const struct store_change *change);
    void *context;
    bool whole;
};

static int compare(const void *first, const void *second)
{
    uint64_t a = ((const struct collection *)first)->header.collection,
             b = ((const struct collection *)second)->header.collection;
    return (a > b) - (a < b);
}

static struct collection *find(const struct reading *reading, uint64_t number)
{
    void *node =
        tfind(&(struct collection){.header.collection = number}, &reading->collections, compare);
    return node ? *(struct collection **)node : NULL;
}

static bool note_header(struct reading *reading, const struct store_record *header, bool arrived)
{
    struct collection *collection = find(reading, header->collection);
    if (!collection) {
        collection = calloc(1, sizeof *collection);
        if (collection)
            collection->header = *header;
        if (!collection || !tsearch(collection, &reading->collections, compare)) {
            free(collection);
            return false;
        }
    }
    bool renamed = bytes_compare(collection->header.key, header->key) != 0;
    collection->header = *header;
    collection->arrived |= arrived;
    return !renamed;
}

/* A rename deletes one key and then writes another. */
static bool find_headers(struct reading *reading, struct store_bytes effects)
{
    for (bool after_delete = false; effects.size > 0;) {
        struct effect effect;
        struct store_record record;
        if (!effect_take(&effects, &effect, &record))
            return false;
        if (effect.kind == EFFECT_CLEAR || !record_is_key(&record))
            continue;
        if (effect.kind == EFFECT_PUT && record_is_collection(&record) &&
            !note_header(reading, &record, !effect.existed || after_delete))
            return false;
        after_delete = effect.kind == EFFECT_DELETE;
    }
    return true;
}

static void visit_effects(struct reading *reading, struct store_bytes effects)
{
    struct effect effect;
    struct store_record record;
    while (effects.size > 0 && effect_take(&effects, &effect, &record)) {
        if (effect.kind == EFFECT_CLEAR || effect.removes_expired)
            continue;
        struct store_change change = {.key = &record, .deleted = effect.kind == EFFECT_DELETE};
        struct collection *collection =
            record.type == STORE_MEMBER ? find(reading, record.collection) : NULL;
        if (collection) {
            collection->added += !change.deleted;
            change.key = &collection->header;
            change.member = &record;
        }
        if (collection || record.type == STORE_STRING || (record_is_key(&record) && change.deleted))
            reading->visit(reading->context, &change);
    }
}

static void visit_header(const void *node, VISIT order, void *context)
{
    struct reading *reading = context;
    const struct collection *collection = *(const struct collection *const *)node;
    if (order != postorder && order != leaf)
        return;
    reading->whole &= !collection->arrived || collection->added >= collection->header.count;
    reading->visit(reading->context, &(struct store_change){.key = &collection->header});
}

bool store_read_changes(struct store_bytes run,
                        void (*visit)(void *context, const struct store_change *change),
                        void *context)
{
    struct reading reading = {.visit = visit, .context = context, .whole = true};
    for (struct frame frame; reading.whole && run.size > 0; reading.collections = NULL) {
        reading.whole = frame_take(&run, 0, &frame) && find_headers(&reading, frame.body);
        if (reading.whole) {
            visit_effects(&reading, frame.body);
            twalk_r(reading.collections, visit_header, &reading);
        }
        tdestroy(reading.collections, free);
    }
    return reading.whole;
}
