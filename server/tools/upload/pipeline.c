#include "server/tools/upload/pipeline.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    COMMAND_ARGUMENTS = 1000,
    COMMAND_BYTES = 64 * 1024,
    FLUSH_BYTES = 64 * 1024,
    WINDOW_BYTES = 1 << 20, /* unanswered */
};

static struct slice slice_from(struct store_bytes bytes)
{
    return (struct slice){bytes.data, bytes.size};
}

static bool note(struct pipeline *pipeline, bool succeeded, const struct store_error *why)
{
    if (!succeeded && !pipeline->failed) {
        pipeline->failed = true;
        pipeline->error = *why;
    }
    return succeeded;
}

static void flush(struct pipeline *pipeline)
{
    struct store_error why;
    if (!pipeline->link->broken)
        note(pipeline, link_flush(pipeline->link, &why), &why);
}

static void await_oldest(struct pipeline *pipeline)
{
    struct unanswered command = pipeline->unanswered[pipeline->first];
    struct store_error why;
    int64_t number = 0;
    bool accepted = true;
    for (unsigned i = 0; i < command.replies; i++)
        accepted &= !pipeline->link->broken &&
                    note(pipeline, link_reply(pipeline->link, &number, &why), &why);
    if (accepted) {
        pipeline->loaded += command.entries;
        pipeline->added += command.adds ? (uint64_t)number : 0;
    }
    pipeline->first = (pipeline->first + 1) % PIPELINE_DEPTH;
    pipeline->count--;
    pipeline->bytes -= command.bytes;
}

/* Records the command that the output holds from `start` on. A full window is half emptied, so that
 * the daemon has work meanwhile. */
static void expect(struct pipeline *pipeline, size_t start, struct unanswered command)
{
    command.bytes = pipeline->link->output.buffer.size - start;
    pipeline->unanswered[(pipeline->first + pipeline->count++) % PIPELINE_DEPTH] = command;
    pipeline->bytes += command.bytes;
    bool full = pipeline->count == PIPELINE_DEPTH || pipeline->bytes >= WINDOW_BYTES;
    if (full || pipeline->link->output.buffer.size >= FLUSH_BYTES)
        flush(pipeline);
    while (full && (pipeline->count > PIPELINE_DEPTH / 2 || pipeline->bytes > WINDOW_BYTES / 2))
        await_oldest(pipeline);
}

static void end_command(struct pipeline *pipeline)
{
    static const char *const verbs[] = {[EDIT_PUT] = "MSET",
                                        [EDIT_SET_ADD] = "SADD",
                                        [EDIT_SET_REMOVE] = "SREM",
                                        [EDIT_HASH_PUT] = "HSET",
                                        [EDIT_HASH_REMOVE] = "HDEL"};
    if (pipeline->argument_count == 0)
        return;
    struct link *link = pipeline->link;
    struct slice key = {pipeline->key.data, pipeline->key.size};
    size_t start = link->output.buffer.size;
    bool keyed = edit_has_member(pipeline->kind), leased = keyed && pipeline->lease;
    struct unanswered command = {.entries = pipeline->entries,
                                 .replies = leased ? 4 : 1,
                                 .adds = keyed && edit_is_entry(pipeline->kind)};
    if (leased)
        LINK_COMMAND(link, slice_of("MULTI"));
    reply_array(&link->output, 1 + keyed + pipeline->argument_count);
    reply_bulk(&link->output, slice_of(verbs[pipeline->kind]));
    if (keyed)
        reply_bulk(&link->output, key);
    buffer_append(&link->output.buffer, pipeline->arguments.buffer.data,
                  pipeline->arguments.buffer.size);
    if (leased) {
        LINK_COMMAND(link, slice_of("PEXPIRE"), key, slice_of(pipeline->lease));
        LINK_COMMAND(link, slice_of("EXEC"));
    }
    link->output.buffer.failed |= pipeline->key.failed || pipeline->arguments.buffer.failed;
    buffer_truncate(&pipeline->arguments.buffer, 0);
    pipeline->argument_count = pipeline->entries = 0;
    expect(pipeline, start, command);
}

static bool send_alone(struct pipeline *pipeline, size_t argc, const struct slice *argv,
                       size_t entries)
{
    end_command(pipeline);
    size_t start = pipeline->link->output.buffer.size;
    link_command(pipeline->link, argc, argv);
    expect(pipeline, start, (struct unanswered){.entries = entries, .replies = 1});
    return !pipeline->failed;
}

bool pipeline_command(struct pipeline *pipeline, size_t argc, const struct slice *argv)
{
    return send_alone(pipeline, argc, argv, 0);
}

bool pipeline_select(struct pipeline *pipeline, unsigned database)
{
    if (database == pipeline->database)
        return true;
    char number[sizeof "4294967295"];
    snprintf(number, sizeof number, "%u", database);
    struct slice argv[] = {slice_of("SELECT"), slice_of(number)};
    struct store_error why;
    int64_t unused;
    pipeline_drain(pipeline);
    link_command(pipeline->link, 2, argv);
    if (pipeline->link->broken ||
        !note(pipeline,
              link_flush(pipeline->link, &why) && link_reply(pipeline->link, &unused, &why), &why))
        return false;
    pipeline->database = database;
    return true;
}

/* A proxy would split a DEL of several keys, so that too goes alone. */
static bool add_alone(struct pipeline *pipeline, const struct edit *edit)
{
    char time[sizeof "-9223372036854775808"];
    snprintf(time, sizeof time, "%" PRId64, edit->expires);
    struct slice argv[] = {slice_of("SET"), slice_from(edit->key), slice_from(edit->value),
                           slice_of("PXAT"), slice_of(time)};
    size_t argc = sizeof argv / sizeof *argv;
    if (edit->kind == EDIT_PUT && edit->expires == EDIT_KEEP_EXPIRY) {
        argv[3] = slice_of("KEEPTTL");
        argc = 4;
    } else if (edit->kind == EDIT_RESERVE) {
        argv[0] = slice_of("BF.RESERVE");
        argv[2] = slice_of("0.01");
        argv[3] = slice_of("100");
        argc = 4;
    } else if (edit->kind == EDIT_EXPIRE && edit->expires != STORE_NO_EXPIRY) {
        argv[0] = slice_of("PEXPIREAT");
        argv[2] = slice_of(time);
        argc = 3;
    } else if (edit->kind != EDIT_PUT) {
        argv[0] = slice_of(edit->kind == EDIT_DELETE ? "DEL" : "PERSIST");
        argc = 2;
    }
    return send_alone(pipeline, argc, argv, edit_is_entry(edit->kind));
}

static bool joins_command(const struct pipeline *pipeline, const struct edit *edit)
{
    const struct buffer *key = &pipeline->key;
    size_t size = edit->key.size + edit->member.size + edit->value.size;
    return pipeline->argument_count > 0 && pipeline->argument_count < COMMAND_ARGUMENTS &&
           pipeline->arguments.buffer.size + size < COMMAND_BYTES && edit->kind == pipeline->kind &&
           (edit->kind == EDIT_PUT ||
            (key->size == edit->key.size &&
             (key->size == 0 || memcmp(key->data, edit->key.data, key->size) == 0)));
}

bool pipeline_add(struct pipeline *pipeline, const struct edit *edit)
{
    bool keyed = edit_has_member(edit->kind);
    if (!pipeline_select(pipeline, edit->database) || pipeline->failed)
        return false;
    if (!keyed && (edit->kind != EDIT_PUT || edit->expires != STORE_NO_EXPIRY))
        return add_alone(pipeline, edit);
    if (!joins_command(pipeline, edit)) {
        end_command(pipeline);
        pipeline->kind = edit->kind;
        buffer_truncate(&pipeline->key, 0);
        buffer_append(&pipeline->key, edit->key.data, edit->key.size);
    }
    bool valued = edit->kind == EDIT_PUT || edit->kind == EDIT_HASH_PUT;
    reply_bulk(&pipeline->arguments, slice_from(keyed ? edit->member : edit->key));
    if (valued)
        reply_bulk(&pipeline->arguments, slice_from(edit->value));
    pipeline->argument_count += 1U + valued;
    pipeline->entries += edit_is_entry(edit->kind);
    return !pipeline->failed;
}

bool pipeline_drain(struct pipeline *pipeline)
{
    end_command(pipeline);
    flush(pipeline);
    while (pipeline->count > 0)
        await_oldest(pipeline);
    return !pipeline->failed;
}

void pipeline_release(struct pipeline *pipeline)
{
    buffer_release(&pipeline->key);
    buffer_release(&pipeline->arguments.buffer);
}
