#include "server/prefetch.h"

#include "server/limits.h"
#include "server/readers.h"
#include "server/shared.h"

enum {
    BATCH_KEYS = 256,
};

/* Cold keys, copied because a parsed request lasts only until the next one. */
struct batch {
    struct readers *readers;
    struct store_txn *txn;
    size_t count;
    size_t size;
    struct store_bytes keys[BATCH_KEYS];
    char bytes[STORE_KEY_MAX];
};

static void flush(struct batch *batch)
{
    if (batch->count > 1) /* a lone key might as well be read by its command */
        readers_warm(batch->readers, batch->txn, batch->keys, batch->count);
    batch->count = 0;
    batch->size = 0;
}

static void add_if_cold(struct batch *batch, struct slice key)
{
    if (key.size > STORE_KEY_MAX ||
        !store_is_cold(batch->txn, (struct store_bytes){key.data, key.size}))
        return;
    if (batch->count == BATCH_KEYS || key.size > sizeof batch->bytes - batch->size)
        flush(batch);

    char *copy = memcpy(batch->bytes + batch->size, key.data, key.size);
    batch->keys[batch->count++] = (struct store_bytes){copy, key.size};
    batch->size += key.size;
}

/* Returns false at a command that will leave this thread, or change what the client may do. */
static bool add_request(struct batch *batch, const struct request *request)
{
    const struct command *command = request->argc > 0 ? command_find(request->argv[0]) : NULL;
    if (!command)
        return true;
    if (command->flags & (COMMAND_WRITES | COMMAND_SETTLED))
        return false;

    int argc = (int)request->argc;
    int last = command_last_key(command, argc);
    for (int i = command->keys.first; i > 0 && i <= last && i < argc; i += command->keys.step)
        add_if_cold(batch, request->argv[i]);
    return true;
}

size_t prefetch_requests(const struct session *session, struct store_txn *txn, size_t limit)
{
    static const struct request_limits limits = {LIMIT_LINE, LIMIT_ARGUMENTS, STORE_KEY_MAX};
    struct request request = {.storage.budget = &session->server->memory};
    struct request_progress progress = {0};
    struct slice input = session_unanswered(session);

    struct batch batch; /* too large to clear for nothing */
    batch.readers = session->server->readers;
    batch.txn = txn;
    batch.count = batch.size = 0;

    size_t count = 0;
    while (count < limit &&
           request_parse(&request, &progress, input, &limits) == REQUEST_COMPLETE &&
           add_request(&batch, &request)) {
        input = (struct slice){input.data + request.size, input.size - request.size};
        count++;
    }
    flush(&batch);
    request_release(&request);
    return count;
}
