/* Parts of values: STRLEN, GETRANGE, SETRANGE and APPEND. An absent key reads as empty. */
#include "server/commands/access.h"
#include "server/commands/family.h"

static void command_strlen(struct call *call)
{
    struct store_record record;
    if (!access_peek(call, 1, &record))
        reply_integer(call->reply, 0);
    else if (record.type == STORE_STRING)
        reply_integer(call->reply, (int64_t)record.value.size);
    else
        access_refuse_type(call);
}

/* A negative index counts from the end, and stops at the first byte. */
static int64_t from_start(int64_t index, int64_t size)
{
    if (index >= 0)
        return index;
    return index + size > 0 ? index + size : 0;
}

static struct slice range_of(struct store_bytes value, int64_t first, int64_t last)
{
    int64_t size = (int64_t)value.size;
    if (first < 0 && first > last)
        return slice_of("");
    first = from_start(first, size);
    last = from_start(last, size);
    if (last >= size)
        last = size - 1;
    if (first > last)
        return slice_of("");
    return (struct slice){value.data + first, (size_t)(last - first + 1)};
}

static void command_getrange(struct call *call)
{
    int64_t first;
    int64_t last;
    struct store_record record;
    if (call_integer(call, call->argv[2], &first) && call_integer(call, call->argv[3], &last) &&
        access_string_or(call, "", &record))
        reply_bulk(call->reply, range_of(record.value, first, last));
}

/* Writes `patch` over the old value at `offset`, filling any gap with zeros. */
static void overwrite(struct call *call, const struct store_record *old, uint64_t offset,
                      struct slice patch)
{
    uint64_t end = offset + patch.size;
    if (!call_value_fits(call, end))
        return;
    size_t size = end > old->value.size ? (size_t)end : old->value.size;
    struct buffer value = call_scratch(call);
    if (buffer_reserve(&value, size + 1)) {
        memcpy(value.data, old->value.data, old->value.size);
        if (offset > old->value.size)
            memset(value.data + old->value.size, 0, (size_t)offset - old->value.size);
        memcpy(value.data + offset, patch.data, patch.size);
        access_put_if_room(call, 1, (struct store_bytes){value.data, size}, old->expires);
    }
    call_scratch_release(call, &value);
    reply_integer(call->reply, (int64_t)size);
}

static void command_setrange(struct call *call)
{
    int64_t offset;
    if (!call_integer(call, call->argv[2], &offset))
        return;
    if (offset < 0) {
        reply_error(call->reply, "ERR offset is out of range");
        return;
    }
    struct store_record old;
    if (!access_string_or(call, "", &old))
        return;
    if (call->argv[3].size == 0)
        reply_integer(call->reply, (int64_t)old.value.size);
    else
        overwrite(call, &old, (uint64_t)offset, call->argv[3]);
}

static void command_append(struct call *call)
{
    struct store_record old;
    if (access_string_or(call, "", &old))
        overwrite(call, &old, old.value.size, call->argv[2]);
}

/* clang-format off */
const struct command substring_commands[] = {
    {"append", command_append, 3, GROWS | VALUES, ONE_KEY(W), STRING | FAST,
     "key value", "Add to the end of a value"},
    {"strlen", command_strlen, 2, READS, ONE_KEY(R_OR_W), STRING | FAST,
     "key", "Give the length of a value"},
    {"getrange", command_getrange, 4, READS | VALUES, ONE_KEY(R), STRING,
     "key start end", "Read part of a value"},
    {"substr", command_getrange, 4, READS | VALUES, ONE_KEY(R), STRING,
     "key start end", "GETRANGE under its old name"},
    {"setrange", command_setrange, 4, GROWS | VALUES, ONE_KEY(W), STRING,
     "key offset value", "Overwrite part of a value"},
    {0},
};
/* clang-format on */
