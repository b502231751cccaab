#include "server/monitor/slowlog.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"

/* Redis's limits on what an entry keeps. */
enum {
    ARGUMENTS_MAX = 32,
    ARGUMENT_MAX = 128,
    NOTE_SIZE = 48,
};

/* An entry is kept as its reply, which is the same in RESP2 and RESP3, without the leading id. */
struct slowlog_entry {
    TAILQ_ENTRY(slowlog_entry) link;
    uint64_t id;
    size_t size;
    char reply[];
};

void slowlog_init(struct slowlog *slowlog)
{
    *slowlog = (struct slowlog){.lock = PTHREAD_MUTEX_INITIALIZER};
    TAILQ_INIT(&slowlog->entries);
}

static void write_argument(struct reply *reply, const struct slow_command *command, size_t index)
{
    char text[ARGUMENT_MAX + NOTE_SIZE];
    struct slice argument = command->argv[index];
    if (index == ARGUMENTS_MAX - 1 && command->argc > ARGUMENTS_MAX) {
        (void)snprintf(text, sizeof text, "... (%zu more arguments)", command->argc - index);
        argument = slice_of(text);
    } else if (index >= command->public_count) {
        argument = slice_of("(redacted)");
    } else if (argument.size > ARGUMENT_MAX) {
        memcpy(text, argument.data, ARGUMENT_MAX);
        int note = snprintf(text + ARGUMENT_MAX, NOTE_SIZE, "... (%zu more bytes)",
                            argument.size - ARGUMENT_MAX);
        argument = (struct slice){text, ARGUMENT_MAX + (size_t)note};
    }
    reply_bulk(reply, argument);
}

static struct slowlog_entry *create_entry(const struct slow_command *command)
{
    struct reply reply = {0};
    const char *name = command->client->labels[CLIENT_NAME];
    size_t count = MIN(command->argc, ARGUMENTS_MAX);
    reply_integer(&reply, clock_read(CLOCK_REALTIME) / SECOND);
    reply_integer(&reply, command->nanoseconds / MICROSECOND);
    reply_array(&reply, count);
    for (size_t i = 0; i < count; i++)
        write_argument(&reply, command, i);
    reply_bulk(&reply, slice_of(command->client->address));
    reply_bulk(&reply, slice_of(name ? name : ""));

    struct slowlog_entry *entry =
        reply.buffer.failed ? NULL : malloc(sizeof *entry + reply.buffer.size);
    if (entry) {
        entry->size = reply.buffer.size;
        memcpy(entry->reply, reply.buffer.data, entry->size);
    }
    buffer_release(&reply.buffer);
    return entry;
}

void slowlog_add(struct slowlog *slowlog, const struct slow_command *command, size_t limit)
{
    struct slowlog_entry *entry = create_entry(command);
    if (!entry)
        return;
    pthread_mutex_lock(&slowlog->lock);
    entry->id = slowlog->next_id++;
    TAILQ_INSERT_HEAD(&slowlog->entries, entry, link);
    slowlog->count++;
    pthread_mutex_unlock(&slowlog->lock);
    slowlog_trim(slowlog, limit);
}

void slowlog_trim(struct slowlog *slowlog, size_t limit)
{
    pthread_mutex_lock(&slowlog->lock);
    struct slowlog_entry *oldest = TAILQ_LAST(&slowlog->entries, slowlog_entries);
    for (; oldest && slowlog->count > limit; slowlog->count--) {
        struct slowlog_entry *newer = TAILQ_PREV(oldest, slowlog_entries, link);
        TAILQ_REMOVE(&slowlog->entries, oldest, link);
        free(oldest);
        oldest = newer;
    }
    pthread_mutex_unlock(&slowlog->lock);
}

void slowlog_reply(struct slowlog *slowlog, struct reply *reply, size_t limit)
{
    pthread_mutex_lock(&slowlog->lock);
    size_t left = MIN(limit, atomic_load(&slowlog->count));
    reply_array(reply, left);
    const struct slowlog_entry *entry = TAILQ_FIRST(&slowlog->entries);
    for (; left > 0; left--, entry = TAILQ_NEXT(entry, link)) {
        reply_array(reply, 6);
        reply_integer(reply, (int64_t)entry->id);
        buffer_append(&reply->buffer, entry->reply, entry->size);
    }
    pthread_mutex_unlock(&slowlog->lock);
}
