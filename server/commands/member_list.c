#include "server/commands/member_list.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    CHUNK_MAX = 256 << 10, /* larger than BUDGET_SMALL, or a long list would pass for many small */
};

struct member_list member_list_begin(struct call *call)
{
    return (struct member_list){.call = call, .memory = call_scratch(call)};
}

void member_list_end(struct member_list *list)
{
    call_scratch_release(list->call, &list->memory);
    while (list->names.data) {
        struct buffer chunk = list->names;
        memcpy(&list->names, chunk.data, sizeof list->names);
        buffer_release(&chunk);
    }
}

static void fail_to_fit(const struct member_list *list)
{
    if (list->is_stored)
        store_txn_fail(list->call->txn, STORE_ETOOBIG);
    else
        list->call->reply->buffer.failed = true;
}

/* Names must not move, so a full chunk is followed by another. */
static bool reserve_name(struct member_list *list, size_t size)
{
    if (list->names.capacity - list->names.size > size)
        return true;
    struct buffer chunk = call_scratch(list->call);
    size_t doubled = MIN(2 * list->names.capacity, (size_t)CHUNK_MAX);
    if (!buffer_reserve(&chunk, MAX(doubled, sizeof chunk + size)))
        return false;
    buffer_append(&chunk, &list->names, sizeof list->names);
    list->names = chunk;
    return true;
}

bool member_list_add(void *list, const struct store_record *member)
{
    struct member_list *to = list;
    to->memory.size = to->count * sizeof(struct member);
    bool fits = buffer_reserve(&to->memory, sizeof(struct member));
    to->members = (struct member *)(void *)to->memory.data;
    if (!fits || !reserve_name(to, member->key.size)) {
        fail_to_fit(to);
        return false;
    }
    struct store_bytes name = {to->names.data + to->names.size, member->key.size};
    buffer_append(&to->names, member->key.data, member->key.size);
    to->members[to->count++] = (struct member){name, member->value};
    return true;
}

static int compare_names(const void *left, const void *right)
{
    struct store_bytes a = ((const struct member *)left)->name;
    struct store_bytes b = ((const struct member *)right)->name;
    size_t common = a.size < b.size ? a.size : b.size;
    int order = common > 0 ? memcmp(a.data, b.data, common) : 0;
    return order != 0 ? order : (a.size > b.size) - (a.size < b.size);
}

void member_list_make_distinct(struct member_list *list)
{
    if (list->count == 0 || !access_goes_on(list->call))
        return;

    /* qsort() may allocate a second array. */
    size_t size = list->count * sizeof(struct member);
    if (!budget_charge(list->memory.budget, size, size)) {
        fail_to_fit(list);
        return;
    }
    qsort(list->members, list->count, sizeof(struct member), compare_names);
    budget_refund(list->memory.budget, size);

    size_t kept = 1;
    for (size_t i = 1; i < list->count; i++)
        if (compare_names(&list->members[i], &list->members[kept - 1]) != 0)
            list->members[kept++] = list->members[i];
    list->count = kept;
}

bool member_list_has(const struct member_list *list, size_t count, struct store_bytes name)
{
    struct member wanted = {.name = name};
    return count > 0 && bsearch(&wanted, list->members, count, sizeof wanted, compare_names);
}

void member_list_store(const struct member_list *list, struct collection *collection)
{
    size_t size = 0;
    for (size_t i = 0; i < list->count; i++)
        size += list->members[i].name.size + list->members[i].value.size;
    if (!store_has_room(list->call->txn, size))
        return;
    for (size_t i = 0; i < list->count && access_goes_on(list->call); i++)
        collection_put(collection, list->members[i].name, list->members[i].value);
}
