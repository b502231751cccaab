#include "server/session/prefetch.h"

#include "server/commands/index.h"
#include "server/session/limits.h"
#include "server/session/read_pool.h"
#include "store/base/clock.h"

enum {
    REQUESTS_MAX = 256,
    ARGUMENTS_MAX = 4096, /* after so many, no further request is looked at */
};

#define NETWORK_TIME MILLISECOND

static struct store_bytes bytes_of(struct slice slice)
{
    return (struct store_bytes){slice.data, slice.size};
}

static void hint_request(struct store_txn *txn, const struct parsed_request *request)
{
    const struct command *command = request->command;
    if (!command || request->argc < 2 || command->keys.first != 1)
        return;
    size_t member = (size_t)command->members.first;
    if (member > 0 && member < request->argc)
        store_hint_member_of(txn, bytes_of(request->argv[1]), bytes_of(request->argv[member]));
    else if (request->argc == 2 || command->keys.last == 1)
        store_hint(txn, bytes_of(request->argv[1]));
}

void prefetch_buckets(struct session *session, struct store_txn *txn,
                      struct parsed_requests *parsed)
{
    /* Any client may send this much, so these requests need not be checked again. */
    static const struct request_limits limits = {.arguments = PARSED_ARGUMENTS_MAX,
                                                 .argument = LIMIT_BYTES_BEFORE_AUTH};
    _Static_assert((int)PARSED_ARGUMENTS_MAX <= LIMIT_ARGUMENTS_BEFORE_AUTH, "as just said");
    struct request *request = &session->request;
    struct slice input = session_unanswered(session);

    store_select(txn, session->state.database);
    store_hints_drop(txn);
    parsed->next = parsed->count = 0;

    /* A hint needs bytes that stay in place, and a typed line's may not. */
    while (parsed->count < STORE_HINTS && input.size > 0 && input.data[0] == '*' &&
           request_parse(request, &(struct request_progress){0}, input, &limits) ==
               REQUEST_COMPLETE &&
           request->argc > 0) {
        struct parsed_request *item = &parsed->items[parsed->count++];
        item->text = (struct slice){input.data, request->size};
        item->command = command_find(request->argv[0]);
        item->argc = request->argc;
        for (size_t i = 0; i < request->argc; i++)
            item->argv[i] = request->argv[i];
        input = (struct slice){input.data + request->size, input.size - request->size};
    }

    /* In a loop of their own, one key's hash overlaps with the next. */
    for (size_t i = 0; i < parsed->count; i++)
        hint_request(txn, &parsed->items[i]);
}

/* One pass over the coming requests. */
struct pass {
    struct session *session;
    struct store_txn *txn;
    struct request request;
    bool typed; /* it is a line, and not an array */
    size_t requests, arguments;
    bool full;            /* max_client_memory has no room for more probes */
    bool headers_missing; /* so some members could not be added yet */

    /* Hinted, and waiting for their buckets. */
    size_t waiting;
    struct wanted {
        struct store_bytes key, member; /* the member's `data` is NULL for a key */
        bool value;
    } wanted[STORE_HINTS];
};

/* Charges for what the set has grown by. Prefetching is optional, so a large set may grow only
 * while less than half of max_client_memory is in use. */
static bool charge_probes(struct session *session)
{
    struct lookahead *lookahead = &session->lookahead;
    struct budget *budget = session->services->memory;
    size_t total = store_prefetch_memory(lookahead->probes), added = total - lookahead->charged;
    if (added == 0)
        return true;
    size_t ceiling = total <= BUDGET_SMALL ? budget->limit : budget->limit / 2;
    if (budget->used + added > ceiling || !budget_charge(budget, added, total))
        return false;
    lookahead->charged = total;
    return true;
}

static void add_waiting(struct pass *pass)
{
    struct store_prefetch **set = &pass->session->lookahead.probes;
    for (const struct wanted *at = pass->wanted; at < pass->wanted + pass->waiting; at++) {
        if (at->member.data)
            pass->headers_missing |=
                !store_prefetch_member(pass->txn, set, at->key, at->member, at->value);
        else
            store_prefetch_key(pass->txn, set, at->key, at->value);
    }
    pass->full = !charge_probes(pass->session);
    pass->waiting = 0;
    store_hints_drop(pass->txn);
}

static void want(struct pass *pass, struct wanted wanted)
{
    if (pass->full || wanted.key.size > STORE_KEY_MAX || wanted.member.size > STORE_KEY_MAX)
        return;
    if (wanted.member.data)
        store_hint_member_of(pass->txn, wanted.key, wanted.member);
    else
        store_hint(pass->txn, wanted.key);
    pass->wanted[pass->waiting++] = wanted;
    if (pass->waiting == STORE_HINTS)
        add_waiting(pass);
}

/* A SELECT that will be refused only makes some probes useless. */
static void follow_select(struct pass *pass, const struct command *command)
{
    int64_t database;
    if (pass->request.argc != 2 || command->keys.first != 0 ||
        strcmp(command->name, "select") != 0 ||
        !slice_to_integer(pass->request.argv[1], &database) || database < 0 ||
        database >= STORE_DATABASES_MAX)
        return;
    add_waiting(pass);
    store_select(pass->txn, (unsigned)database);
}

static void add_request(struct pass *pass, const struct command *command)
{
    const struct request *request = &pass->request;
    bool value = command->flags & COMMAND_VALUES, members = command->members.first > 0;
    for (size_t i = 1; i < request->argc; i++) {
        struct store_bytes argument = bytes_of(request->argv[i]);
        if (command_keys_hold(command->members, i, request->argc))
            want(pass, (struct wanted){bytes_of(request->argv[1]), argument, value});
        else if (command_keys_hold(command->keys, i, request->argc) && !(members && i == 1))
            want(pass, (struct wanted){.key = argument, .value = value});
    }
    follow_select(pass, command);
    pass->arguments += request->argc;
    if (pass->typed) /* its bytes last only until the next is parsed */
        add_waiting(pass);
}

static bool parse_next(struct pass *pass, struct slice *input)
{
    static const struct request_limits limits = {LIMIT_LINE, LIMIT_ARGUMENTS, STORE_VALUE_MAX};
    if (input->size == 0 || request_parse(&pass->request, &(struct request_progress){0}, *input,
                                          &limits) != REQUEST_COMPLETE)
        return false;
    pass->typed = input->data[0] != '*';
    *input = (struct slice){input->data + pass->request.size, input->size - pass->request.size};
    return true;
}

static const struct command *command_of(const struct request *request)
{
    return request->argc > 0 ? command_find(request->argv[0]) : NULL;
}

/* Returns false if there is too much for a network thread. */
static bool add_requests(struct pass *pass, enum session_place place)
{
    const struct transaction *transaction = &pass->session->transaction;
    struct slice queued = {0}, input = session_unanswered(pass->session);
    if (transaction->state.open && transaction->state.count > 0)
        queued = (struct slice){transaction->queue.data + transaction->state.start,
                                transaction->state.end - transaction->state.start};

    pass->requests = pass->arguments = 0;
    store_select(pass->txn, pass->session->state.database);
    for (bool in_queue; (in_queue = parse_next(pass, &queued)) || parse_next(pass, &input);) {
        const struct command *command = command_of(&pass->request);
        bool needed_now = pass->requests == 0,
             large = pass->arguments + pass->request.argc > ARGUMENTS_MAX;
        if (large && needed_now && place == SESSION_ON_NETWORK) {
            pass->waiting = 0;
            return false;
        }
        /* An AFTER_COMMIT command, such as AUTH, may change what the client is allowed. */
        if (!needed_now && (large || pass->full || pass->requests == REQUESTS_MAX ||
                            (command && command->flags & COMMAND_AFTER_COMMIT)))
            break;
        if (command)
            add_request(pass, command);
        pass->requests += !in_queue && pass->request.argc > 0;
    }
    add_waiting(pass);
    return true;
}

static bool probe_if_quick(struct store_prefetch *set, struct store_txn *txn)
{
    size_t first = 0, count = store_prefetch_take(set, &first);
    int64_t deadline = count > 0 ? clock_monotonic() + NETWORK_TIME : 0;
    for (size_t i = first; i < first + count; i++) {
        if (clock_monotonic() > deadline || !store_prefetch_probe(txn, set, i, STORE_IF_WARM)) {
            store_prefetch_return(set, i);
            return false;
        }
    }
    return true;
}

static bool make_probes(struct session *session, struct store_txn *txn, enum session_place place)
{
    if (place == SESSION_ON_NETWORK)
        return probe_if_quick(session->lookahead.probes, txn);
    read_pool_probe(session->services->read_pool, txn, session->lookahead.probes);
    return true;
}

bool prefetch_records(struct session *session, struct store_txn *txn, enum session_place place)
{
    struct lookahead *lookahead = &session->lookahead;
    if (session->state.commands < lookahead->until)
        return true;
    if (!lookahead->unfinished)
        session_free_probes(session);

    struct pass pass = {
        .session = session, .txn = txn, .request.storage.budget = session->services->memory};
    bool done = add_requests(&pass, place) && make_probes(session, txn, place);
    if (done && pass.headers_missing)
        done = add_requests(&pass, place) && make_probes(session, txn, place);
    if (!charge_probes(session) &&
        store_prefetch_memory(lookahead->probes) - lookahead->charged > BUDGET_SMALL)
        session_free_probes(session); /* its values or its last keys are too large to overlook */
    request_release(&pass.request);
    store_reader_rest(txn);
    lookahead->unfinished = !done;
    if (done)
        lookahead->until = session->state.commands + pass.requests;
    return done;
}
