/* MULTI, EXEC, DISCARD, WATCH and UNWATCH. */
#include "server/commands/family.h"
#include "server/commands/health.h"
#include "server/commands/index.h"
#include "server/config/live.h"
#include "server/monitor/stats.h"
#include "server/session/audit.h"
#include "server/session/auth.h"
#include "server/session/limits.h"
#include "server/session/session.h"
#include "store/base/clock.h"

enum {
    WATCH_OVERHEAD_MAX = 256, /* what a watch may take beyond its key */
};

static void command_multi(struct call *call)
{
    struct transaction_state *state = &session_of(call)->transaction.state;
    if (state->open) {
        reply_error(call->reply, "ERR MULTI calls can not be nested");
        return;
    }
    state->open = true;
    reply_status(call->reply, "OK");
}

/* Counts the error of a queued command whose reply begins at `start`, and logs it if it was slow.
 * EXEC may be run again from its beginning, so this does each command only once. */
static void report(const struct call *call, size_t index, size_t start, int64_t time)
{
    struct session *session = session_of(call);
    struct transaction *transaction = &session->transaction;
    const struct buffer *replies = &call->reply->buffer;
    if (replies->failed || store_txn_status(call->txn) != STORE_OK)
        return;
    bool failed = replies->size > start && replies->data[start] == '-';
    session->state.errors += failed;
    if (transaction->reported_exec == session->state.commands && index < transaction->reported)
        return;

    transaction->reported_exec = session->state.commands;
    transaction->reported = index + 1;
    if (failed)
        errors_count(&call->services->stats->errors,
                     (struct slice){replies->data + start, replies->size - start});
    if (time >= call->services->settings->slowlog_nanoseconds)
        audit_slow_command(call, time);
}

/* The user's rules may have changed since the command was queued, so they are checked again. */
static void run_queued(struct call *call, struct slice text)
{
    struct session *session = session_of(call);
    if (!auth_permits(&session->login, call, true))
        return;
    if (call->command->flags & COMMAND_IRREVERSIBLE)
        deferred_add(&session->deferred, call, text);
    else
        call->command->run(call);
}

/* Runs the queue as part of the one command EXEC, so that it sees one state of the data, and an
 * error in the store takes all of it back. */
static void run_queue(struct call *exec, const struct transaction_state *queued)
{
    struct deferred *deferred = &session_of(exec)->deferred;
    const struct buffer *queue = &session_of(exec)->transaction.queue;
    struct request request = {.storage.budget = queue->budget};
    struct call call = *exec;
    call.meter = NULL; /* each was counted as it was queued */

    int64_t now = clock_monotonic();
    reply_array(exec->reply, queued->count);
    for (size_t at = queued->start, index = 0; at < queued->end; at += request.size, index++) {
        struct request_progress progress = {0};
        struct slice rest = {queue->data + at, queued->end - at};
        if (store_txn_status(exec->txn) != STORE_OK || call.reply->buffer.failed)
            break;
        if (request_parse(&request, &progress, rest, &LIMITS_CHECKED_BEFORE) != REQUEST_COMPLETE) {
            store_txn_fail(exec->txn, STORE_ENOMEM);
            break;
        }
        call.argv = request.argv;
        call.argc = request.argc;
        call.command = command_find(request.argv[0]);
        size_t start = call.reply->buffer.size;
        run_queued(&call, (struct slice){rest.data, request.size});

        int64_t began = now;
        now = clock_monotonic();
        bool dry_run = !exec->meter, set_aside = call.command->flags & COMMAND_IRREVERSIBLE;
        if (!dry_run && !set_aside)
            report(&call, index, start, now - began);
    }
    deferred_end(deferred, exec->reply);
    request_release(&request);
}

static void command_exec(struct call *call)
{
    struct session *session = session_of(call);
    struct transaction_state queued = session->transaction.state;
    if (!queued.open) {
        reply_error(call->reply, "ERR EXEC without MULTI");
        return;
    }

    /* This holds even for writes that would change nothing, since what they read may be
     * unconfirmed. */
    enum store_status refusal =
        queued.flags & COMMAND_WRITES ? store_refusal(call->services->store) : STORE_OK;
    const char *stale =
        queued.flags & COMMAND_READS ? health_read_refusal(call->services->health) : NULL;
    if (queued.aborted)
        reply_error(call->reply, "EXECABORT Transaction discarded because of previous errors.");
    else if (refusal != STORE_OK)
        store_txn_fail(call->txn, refusal);
    else if (stale)
        reply_error(call->reply, "EXECABORT Transaction discarded because of: %s", stale);
    else if (transaction_is_watching(&session->transaction) &&
             store_watch_changed(call->txn, session->transaction.watches))
        reply_null_array(call->reply);
    else if (!(queued.flags & COMMAND_GROWS) ||
             store_has_room(call->txn, queued.end - queued.start))
        run_queue(call, &queued);
    transaction_end(&session->transaction);
}

static void command_discard(struct call *call)
{
    if (!session_of(call)->transaction.state.open) {
        reply_error(call->reply, "ERR DISCARD without MULTI");
        return;
    }
    transaction_end(&session_of(call)->transaction);
    reply_status(call->reply, "OK");
}

/* The memory is charged before it is taken, and what was not needed is then refunded. */
static bool watch(struct call *call, struct store_bytes key)
{
    struct transaction *transaction = &session_of(call)->transaction;
    struct budget *budget = call->services->memory;
    size_t charged = key.size + WATCH_OVERHEAD_MAX;
    if (!budget_charge(budget, charged, transaction->watch_bytes + charged))
        return false;

    size_t taken = store_watch_add(call->txn, &transaction->watches, key);
    size_t unused = taken < charged ? charged - taken : 0;
    budget_refund(budget, unused);
    transaction->watch_bytes += charged - unused;
    return true;
}

static void command_watch(struct call *call)
{
    if (session_of(call)->transaction.state.open) {
        reply_error(call->reply, "ERR WATCH inside MULTI is not allowed");
        return;
    }

    /* WATCH runs after earlier writes commit, so what ended the old watches cannot be undone
     * now. */
    transaction_free_old_watches(&session_of(call)->transaction);
    for (size_t i = 1; i < call->argc; i++) {
        if (!watch(call, call_bytes(call, i))) {
            reply_error(call->reply, "OOM the watched keys do not fit in max_client_memory");
            return;
        }
    }
    reply_status(call->reply, "OK");
}

static void command_unwatch(struct call *call)
{
    session_of(call)->transaction.state.unwatched = true;
    reply_status(call->reply, "OK");
}

/* clang-format off */
const struct command transaction_commands[] = {
    {"multi", command_multi, 1, NO_QUEUE, NO_KEYS, TRANSACTION | FAST,
     "", "Start queueing a transaction"},
    {"exec", command_exec, 1, NO_QUEUE | COMMAND_RUNS_QUEUE, NO_KEYS, TRANSACTION,
     "", "Run the queued commands as one"},
    {"discard", command_discard, 1, NO_QUEUE, NO_KEYS, TRANSACTION | FAST,
     "", "Drop the queued commands"},
    {"watch", command_watch, -2, READS | AFTER_COMMIT | NO_QUEUE, ALL_KEYS(R_OR_W),
     TRANSACTION | FAST, "key [key ...]", "Make the next EXEC fail if these keys change"},
    {"unwatch", command_unwatch, 1, 0, NO_KEYS, TRANSACTION | FAST,
     "", "Forget the watched keys"},
    {0},
};
/* clang-format on */
