#include "server/tools/upload/delta.h"

#include <sodium.h>
#include <stdio.h>

#include "server/tools/console.h"
#include "store/base/sorter.h"

#define SCAN_COUNT "1000"

enum {
    SORT_MEMORY = 16 << 20,
    TRANSACTION_BYTES_MAX = 32 << 20,
    ARGUMENT_OVERHEAD = 8,
    FEW_CHANGES = 1000, /* are applied even if they are most of a list */
    CURSOR_SIZE = 32,
};

/* In a sorter, the member and the value follow it. */
struct item_header {
    uint32_t member_size;
    uint32_t is_old;
};

struct item {
    struct store_bytes member, value;
    bool is_old;
};

static bool add_item(struct sorter **sorter, struct store_bytes key, struct item item,
                     struct store_error *error)
{
    if (!*sorter && !(*sorter = sorter_create_stable(sorter_spare_directory(), SORT_MEMORY)))
        return store_fail(error, "out of memory");
    struct item_header header = {(uint32_t)item.member.size, item.is_old};
    char *at = sorter_add(*sorter, key, sizeof header + item.member.size + item.value.size, error);
    if (!at)
        return false;
    at = mempcpy(mempcpy(at, &header, sizeof header), item.member.data, item.member.size);
    if (item.value.size > 0)
        memcpy(at, item.value.data, item.value.size);
    return true;
}

static struct item item_of(struct store_bytes stored)
{
    struct item_header header;
    memcpy(&header, stored.data, sizeof header);
    size_t used = sizeof header + header.member_size;
    return (struct item){{stored.data + sizeof header, header.member_size},
                         {stored.data + used, stored.size - used},
                         header.is_old};
}

/* A member may be too long to sort by, so its hash stands in. */
static bool add_to_both(struct delta *delta, struct item item, struct store_error *error)
{
    unsigned char hash[crypto_generichash_BYTES_MIN];
    crypto_generichash(hash, sizeof hash, (const unsigned char *)item.member.data, item.member.size,
                       NULL, 0);
    return add_item(&delta->both, (struct store_bytes){(char *)hash, sizeof hash}, item, error);
}

/* Items of one key come out in the order in which they went in. */
static bool append(struct sorter **sorter, struct item item, struct store_error *error)
{
    return add_item(sorter, (struct store_bytes){item.is_old ? "-" : "+", 1}, item, error);
}

bool delta_add(struct delta *delta, const struct edit *edit, struct store_error *error)
{
    struct item item = {edit->member, edit->value, false};
    return append(&delta->members, item, error) && add_to_both(delta, item, error);
}

static enum delta_result refused(const struct delta *delta)
{
    return delta->link->broken ? DELTA_FAILED : DELTA_REBUILD;
}

static bool call_succeeds(struct link *link, struct store_error *error)
{
    int64_t unused;
    return link_flush(link, error) && link_reply(link, &unused, error);
}

static struct store_bytes bytes_of(const redisReply *reply)
{
    return (struct store_bytes){reply->str ? reply->str : "", reply->len};
}

static enum delta_result take_page(struct delta *delta, const redisReply *reply,
                                   char cursor[CURSOR_SIZE], struct store_error *error)
{
    if (reply->elements != 2 || !reply->element[0]->str)
        return DELTA_REBUILD;
    snprintf(cursor, CURSOR_SIZE, "%s", reply->element[0]->str);
    const redisReply *page = reply->element[1];
    for (size_t i = 0; i + delta->is_hash < page->elements; i += 1U + delta->is_hash) {
        struct item item = {bytes_of(page->element[i]), .is_old = true};
        if (delta->is_hash)
            item.value = bytes_of(page->element[i + 1]);
        if (!add_to_both(delta, item, error))
            return DELTA_FAILED;
    }
    return console_interrupted() ? DELTA_FAILED : DELTA_DONE;
}

static enum delta_result scan(struct delta *delta, struct store_error *error)
{
    char cursor[CURSOR_SIZE] = "0";
    enum delta_result result;
    LINK_COMMAND(delta->link, slice_of("WATCH"), slice_of(delta->name));
    if (!call_succeeds(delta->link, error))
        return refused(delta);
    do {
        LINK_COMMAND(delta->link, slice_of(delta->is_hash ? "HSCAN" : "SSCAN"),
                     slice_of(delta->name), slice_of(cursor), slice_of("COUNT"),
                     slice_of(SCAN_COUNT));
        redisReply *reply = link_call(delta->link, error);
        if (!reply)
            return refused(delta);
        result = take_page(delta, reply, cursor, error);
        freeReplyObject(reply);
    } while (result == DELTA_DONE && strcmp(cursor, "0") != 0);
    return result;
}

/* `last` is the last item of a member, and `fresh` holds its last new one, if it has any. Returns
 * whether `*change` must be written. */
static bool compare_member(struct delta_counts *counts, struct item last,
                           const struct buffer *fresh, struct item *change)
{
    *change = fresh->size > 0 ? item_of((struct store_bytes){fresh->data, fresh->size}) : last;
    counts->members += !change->is_old;
    if (change->is_old) {
        counts->removed++;
        change->value.size = 0;
    } else if (!last.is_old) {
        counts->added++;
    } else if (last.value.size != change->value.size ||
               memcmp(last.value.data, change->value.data, last.value.size) != 0) {
        counts->changed++;
    } else {
        return false;
    }
    return true;
}

static enum delta_result find_changes(struct delta *delta, struct buffer *fresh,
                                      struct store_error *error)
{
    struct delta_counts *counts = &delta->counts;
    struct sorter_entry entry;
    size_t bytes = 0;
    while (bytes <= TRANSACTION_BYTES_MAX) {
        if (!sorter_next(delta->both, &entry, error))
            return DELTA_FAILED;
        if (!entry.key.data) {
            uint64_t changes = counts->added + counts->removed + counts->changed;
            return changes <= FEW_CHANGES || changes <= counts->members ? DELTA_DONE
                                                                        : DELTA_REBUILD;
        }
        struct item item = item_of(entry.value), change;
        if (!item.is_old) {
            buffer_truncate(fresh, 0);
            buffer_append(fresh, entry.value.data, entry.value.size);
        }
        if (fresh->failed)
            break;
        if (sorter_repeats(delta->both, entry))
            continue;
        if (compare_member(counts, item, fresh, &change)) {
            bytes += change.member.size + change.value.size + ARGUMENT_OVERHEAD;
            if (!append(&delta->changes, change, error))
                return DELTA_FAILED;
        }
        buffer_truncate(fresh, 0);
    }
    return DELTA_REBUILD;
}

enum delta_result delta_compare(struct delta *delta, struct store_error *error)
{
    struct buffer fresh = {0};
    enum delta_result result = scan(delta, error);
    if (result == DELTA_DONE)
        result =
            sorter_finish(delta->both, error) ? find_changes(delta, &fresh, error) : DELTA_FAILED;
    buffer_release(&fresh);
    return result;
}

/* It stops without failing if the pipeline has failed. */
static bool send_items(struct sorter *items, struct pipeline *pipeline, struct edit model,
                       struct store_error *error)
{
    struct sorter_entry entry;
    if (!items)
        return true;
    bool read = sorter_finish(items, error);
    while (read && (read = sorter_next(items, &entry, error)) && entry.key.data) {
        struct item item = item_of(entry.value);
        struct edit edit = model;
        edit.member = item.member;
        edit.value = item.value;
        if (item.is_old)
            edit.kind = model.kind == EDIT_HASH_PUT ? EDIT_HASH_REMOVE : EDIT_SET_REMOVE;
        if (console_interrupted())
            return store_fail(error, "interrupted");
        if (!pipeline_add(pipeline, &edit))
            break;
    }
    return read;
}

static enum delta_result execute(struct delta *delta, struct store_error *error)
{
    LINK_COMMAND(delta->link, slice_of("EXEC"));
    redisReply *reply = link_call(delta->link, error);
    delta->in_doubt = !reply;
    if (!reply)
        return refused(delta);
    bool ran = reply->type == REDIS_REPLY_ARRAY;
    freeReplyObject(reply);
    return ran ? DELTA_DONE : DELTA_REBUILD;
}

/* Additions come before removals, so the collection is never empty. */
enum delta_result delta_apply(struct delta *delta, struct store_error *error)
{
    struct pipeline pipeline = {.link = delta->link};
    struct slice name = slice_of(delta->name), persist[] = {slice_of("PERSIST"), name};
    struct edit model = {delta->is_hash ? EDIT_HASH_PUT : EDIT_SET_ADD,
                         .key = {name.data, name.size}};
    struct store_error ignored;
    LINK_COMMAND(delta->link, slice_of("MULTI"));
    if (!call_succeeds(delta->link, error))
        return refused(delta);
    pipeline_command(&pipeline, sizeof persist / sizeof *persist, persist);
    bool read = send_items(delta->changes, &pipeline, model, error);
    bool queued = pipeline_drain(&pipeline);
    pipeline_release(&pipeline);
    if (read && queued)
        return execute(delta, error);
    if (read)
        *error = pipeline.error;
    if (delta->link->broken)
        return DELTA_FAILED;
    LINK_COMMAND(delta->link, slice_of("DISCARD"));
    return call_succeeds(delta->link, &ignored) && read ? DELTA_REBUILD : DELTA_FAILED;
}

bool delta_rebuild(struct delta *delta, struct pipeline *pipeline, struct edit model,
                   struct store_error *error)
{
    LINK_COMMAND(delta->link, slice_of("UNWATCH"));
    bool sent = (call_succeeds(delta->link, error) || !delta->link->broken) &&
                send_items(delta->members, pipeline, model, error);
    delta_release(delta);
    return sent;
}

void delta_release(struct delta *delta)
{
    sorter_destroy(delta->members);
    sorter_destroy(delta->both);
    sorter_destroy(delta->changes);
    delta->members = delta->both = delta->changes = NULL;
}
