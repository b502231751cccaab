#include "server/session/client_list.h"

#include "server/commands/call.h"
#include "server/monitor/clients.h"
#include "server/session/session.h"

enum {
    CHOSEN_IDS_MAX = 256, /* each is compared with each client while the registry is locked */
};

/* Which clients a command means: those that pass every test that it has set. */
struct choice {
    bool by_type;
    enum client_type type;
    const struct slice *address, *local_address, *user;
    const struct client *spared;
    size_t id_count;
    int64_t ids[CHOSEN_IDS_MAX];
};

static bool text_fits(const struct slice *wanted, const char *text)
{
    return !wanted || slice_equals(*wanted, slice_of(text));
}

static bool is_chosen(const struct choice *choice, const struct client *client)
{
    bool id_fits = choice->id_count == 0;
    for (size_t i = 0; !id_fits && i < choice->id_count; i++)
        id_fits = choice->ids[i] == (int64_t)client->id;
    return id_fits && client != choice->spared &&
           (!choice->by_type || choice->type == client_type_of(client)) &&
           text_fits(choice->user, client_user(client)) &&
           text_fits(choice->address, client->address) &&
           text_fits(choice->local_address, client->local_address);
}

/* This and the other choose_ functions reply with an error when they return false. */
static bool choose_by_type(struct call *call, size_t index, struct choice *choice)
{
    static const struct {
        const char *name;
        enum client_type type;
    } types[] = {
        {"normal", CLIENT_NORMAL}, {"pubsub", CLIENT_PUBSUB},  {"replica", CLIENT_REPLICA},
        {"slave", CLIENT_REPLICA}, {"master", CLIENT_PRIMARY},
    };
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (call_is(call, index, types[i].name)) {
            choice->by_type = true;
            choice->type = types[i].type;
            return true;
        }
    }
    reply_error(call->reply, "ERR Unknown client type '%.*s'", QUOTED(call->argv[index]));
    return false;
}

/* Describing. */

void client_info(struct call *call)
{
    struct buffer text = call_scratch(call);
    client_describe(call->client, &text);
    buffer_printf(&text, "\n");
    call_reply_scratch(call, &text, reply_verbatim);
}

static bool choose_by_ids(struct call *call, struct choice *choice)
{
    if (call->argc - 3 > CHOSEN_IDS_MAX) {
        reply_error(call->reply, "ERR CLIENT LIST takes at most %d IDs", CHOSEN_IDS_MAX);
        return false;
    }
    for (size_t i = 3; i < call->argc; i++) {
        if (!slice_to_integer(call->argv[i], &choice->ids[choice->id_count++])) {
            reply_error(call->reply, "ERR Invalid client ID");
            return false;
        }
    }
    return true;
}

static bool choose_to_list(struct call *call, struct choice *choice)
{
    if (call->argc == 4 && call_is(call, 2, "type"))
        return choose_by_type(call, 3, choice);
    if (call->argc >= 4 && call_is(call, 2, "id"))
        return choose_by_ids(call, choice);
    if (call->argc > 2)
        call_reply_syntax_error(call);
    return call->argc == 2;
}

struct listing {
    struct choice choice;
    struct buffer text;
};

static void list_if_chosen(void *context, struct client *client)
{
    struct listing *listing = context;
    if (is_chosen(&listing->choice, client)) {
        client_describe(client, &listing->text);
        buffer_printf(&listing->text, "\n");
    }
}

void client_list(struct call *call)
{
    struct listing listing = {.text = call_scratch(call)};
    if (!choose_to_list(call, &listing.choice))
        return;
    clients_visit(call->services->clients, list_if_chosen, &listing);
    call_reply_scratch(call, &listing.text, reply_verbatim);
}

/* Closing. */

/* Reads the filter that is named at argv[index]. */
static bool choose_by_filter(struct call *call, size_t index, struct choice *choice)
{
    const struct slice *value = &call->argv[index + 1];
    if (call_is(call, index, "type"))
        return choose_by_type(call, index + 1, choice);

    if (call_is(call, index, "id")) {
        choice->id_count = 1;
        if (!slice_to_integer(*value, &choice->ids[0]) || choice->ids[0] <= 0) {
            reply_error(call->reply, "ERR client-id should be greater than 0");
            return false;
        }
    } else if (call_is(call, index, "user")) {
        choice->user = value;
        if (!users_find(session_of(call)->login.users, *value)) {
            reply_error(call->reply, "ERR No such user '%.*s'", QUOTED(*value));
            return false;
        }
    } else if (call_is(call, index, "addr")) {
        choice->address = value;
    } else if (call_is(call, index, "laddr")) {
        choice->local_address = value;
    } else if (call_is(call, index, "skipme") &&
               (slice_is(*value, "yes") || slice_is(*value, "no"))) {
        choice->spared = slice_is(*value, "yes") ? call->client : NULL;
    } else {
        call_reply_syntax_error(call);
        return false;
    }
    return true;
}

static bool choose_to_kill(struct call *call, struct choice *choice)
{
    if (call->argc == 3) {
        choice->address = &call->argv[2];
        return true;
    }
    choice->spared = call->client;
    for (size_t i = 2; i < call->argc; i += 2) {
        if (i + 1 == call->argc) {
            call_reply_syntax_error(call);
            return false;
        }
        if (!choose_by_filter(call, i, choice))
            return false;
    }
    return true;
}

struct killing {
    struct choice choice;
    int64_t count;
};

static void kill_if_chosen(void *context, struct client *client)
{
    struct killing *killing = context;
    if (is_chosen(&killing->choice, client)) {
        client_kill(client);
        killing->count++;
    }
}

void client_kill_chosen(struct call *call)
{
    struct killing killing = {0};
    if (!choose_to_kill(call, &killing.choice))
        return;
    clients_visit(call->services->clients, kill_if_chosen, &killing);

    if (call->argc > 3)
        reply_integer(call->reply, killing.count);
    else if (killing.count > 0)
        call_reply_ok(call);
    else
        reply_error(call->reply, "ERR No such client");
}
