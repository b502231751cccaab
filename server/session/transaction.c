#include "server/session/transaction.h"

#include "server/session/limits.h"

enum {
    /* A longer transaction takes too long for a thread that other clients are waiting for. */
    NETWORK_QUEUE_MAX = 64 << 10,
};

bool transaction_is_watching(const struct transaction *transaction)
{
    return transaction->watches && !transaction->state.unwatched;
}

void transaction_queue(struct transaction *transaction, struct call *call, struct slice request)
{
    struct transaction_state *state = &transaction->state;
    struct buffer *queue = &transaction->queue;

    if (state->count == LIMIT_QUEUED_COMMANDS) {
        state->aborted = true;
        reply_error(call->reply, "ERR transaction too long: the limit is %d commands",
                    LIMIT_QUEUED_COMMANDS);
        return;
    }
    if (!state->aborted) {
        buffer_truncate(queue, state->end); /* drops whatever was rolled back */
        buffer_append(queue, request.data, request.size);
        if (queue->failed) {
            state->aborted = true;
            reply_error(call->reply, "OOM the transaction does not fit in max_client_memory");
            return;
        }
        state->end = queue->size;
        state->count++;
        if (!(call->command->flags & COMMAND_IRREVERSIBLE)) /* which EXEC does not run itself */
            state->flags |= call->command->flags;
    }
    reply_status(call->reply, "QUEUED");
}

unsigned transaction_flags(const struct transaction *transaction, const struct command *command)
{
    const struct transaction_state *state = &transaction->state;
    if (!(command->flags & COMMAND_RUNS_QUEUE) || !state->open || state->aborted)
        return command->flags;

    unsigned flags = command->flags | (state->flags & ~(unsigned)COMMAND_TRY_FILTER);
    if (transaction_is_watching(transaction))
        flags |= COMMAND_WRITES; /* only the writer knows that no write is under way */
    if (state->end - state->start > NETWORK_QUEUE_MAX)
        flags |= COMMAND_WALKS;
    return flags;
}

void transaction_abort(struct transaction *transaction)
{
    if (transaction->state.open)
        transaction->state.aborted = true;
}

void transaction_end(struct transaction *transaction)
{
    struct transaction_state *state = &transaction->state;
    *state = (struct transaction_state){.unwatched = true, .start = state->end, .end = state->end};
}

void transaction_free_old_watches(struct transaction *transaction)
{
    if (!transaction->state.unwatched)
        return;

    if (transaction->watches)
        store_watch_clear(transaction->store, &transaction->watches);
    budget_refund(transaction->queue.budget, transaction->watch_bytes);
    transaction->watch_bytes = 0;
    transaction->state.unwatched = false;
}

void transaction_tidy(struct transaction *transaction)
{
    struct transaction_state *state = &transaction->state;
    struct buffer *queue = &transaction->queue;

    transaction_free_old_watches(transaction);
    if (!queue->data)
        return;
    if (state->aborted)
        state->start = state->end;
    buffer_truncate(queue, state->end);
    buffer_consume(queue, state->start);
    buffer_trim(queue);
    state->end -= state->start;
    state->start = 0;
}
