#include "server/session/deferred.h"

#include <sys/param.h>

#include "protocol/request.h"
#include "server/commands/index.h"
#include "server/session/limits.h"

struct entry {
    size_t request_size, reply_size;
};

static struct entry entry_at(const struct deferred *deferred, size_t offset)
{
    struct entry entry;
    memcpy(&entry, deferred->held.buffer.data + offset, sizeof entry);
    return entry;
}

/* Whatever has been written since the last request is that entry's replies. */
static void close_entry(struct deferred *deferred)
{
    struct buffer *held = &deferred->held.buffer;
    if (held->size == 0 || held->failed)
        return;
    struct entry entry = entry_at(deferred, deferred->last);
    entry.reply_size = held->size - deferred->last - sizeof entry - entry.request_size;
    memcpy(held->data + deferred->last, &entry, sizeof entry);
}

void deferred_add(struct deferred *deferred, struct call *call, struct slice request)
{
    struct buffer *held = &deferred->held.buffer;
    close_entry(deferred);
    deferred->last = held->size;
    buffer_append(held, &(struct entry){.request_size = request.size}, sizeof(struct entry));
    buffer_append(held, request.data, request.size);
    deferred->held.resp3 = call->reply->resp3;
    call->reply = &deferred->held;
}

void deferred_end(struct deferred *deferred, struct reply *reply)
{
    close_entry(deferred);
    reply->buffer.failed |= deferred->held.buffer.failed;
    if (deferred_is_pending(deferred))
        reply->resp3 = deferred->held.resp3;
}

void deferred_clear(struct deferred *deferred)
{
    buffer_release(&deferred->held.buffer);
    *deferred = (struct deferred){.held = deferred->held};
}

static enum deferred_status run_next(struct deferred *deferred, struct call call, bool may_wait,
                                     deferred_runner *run)
{
    struct entry entry = entry_at(deferred, deferred->done);
    struct slice text = {deferred->held.buffer.data + deferred->done + sizeof entry,
                         entry.request_size};
    struct request request = {.storage.budget = deferred->held.buffer.budget};
    enum deferred_status status = DEFERRED_NO_MEMORY;

    if (request_parse(&request, &(struct request_progress){0}, text, &LIMITS_CHECKED_BEFORE) ==
        REQUEST_COMPLETE) {
        call.command = command_find(request.argv[0]);
        bool walks = call.command->flags & COMMAND_WALKS;
        status = walks && !may_wait ? DEFERRED_MUST_WAIT : DEFERRED_STEPPED;
    }
    if (status == DEFERRED_STEPPED) {
        call.argv = request.argv;
        call.argc = request.argc;
        call.meter = NULL;
        run(&call);
        deferred->done += sizeof entry + entry.request_size;
        deferred->reply_left = entry.reply_size;
    }
    request_release(&request);
    return status;
}

/* Takes only the room that is known to be there, so that it cannot fail. */
static void pass_on_replies(struct deferred *deferred, struct buffer *replies)
{
    size_t size = MIN(deferred->reply_left, replies->capacity - replies->size);
    buffer_append(replies, deferred->held.buffer.data + deferred->done, size);
    deferred->done += size;
    deferred->reply_left -= size;
}

enum deferred_status deferred_step(struct deferred *deferred, const struct call *call,
                                   bool may_wait, deferred_runner *run)
{
    enum deferred_status status = DEFERRED_STEPPED;
    if (deferred->reply_left > 0)
        pass_on_replies(deferred, &call->reply->buffer);
    else
        status = run_next(deferred, *call, may_wait, run);
    if (deferred->done == deferred->held.buffer.size)
        deferred_clear(deferred);
    return status;
}
