/* REPLICAOF, ROLE, WAIT, and the REPLICATE that replicas send. */
#include <stdlib.h>

#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/replication/orders.h"
#include "server/replication/replication.h"
#include "server/replication/report.h"
#include "server/session/session.h"

static struct node *node_of(const struct call *call)
{
    return replication_node(call->services->replication);
}

static bool is_replica(const struct call *call)
{
    struct role role = node_role(node_of(call));
    return role_is_replica(&role);
}

static void reply_outcome(struct call *call, bool done, const struct store_error *error)
{
    if (done)
        call_reply_ok(call);
    else
        reply_error(call->reply, "ERR the role is unchanged: %s", error->text);
}

/* Sentinel may be denied its name, but it always gives an order inside a transaction. */
static bool is_from_sentinel(const struct call *call)
{
    return client_is_sentinel(call->client) || deferred_is_pending(&session_of(call)->deferred);
}

static void command_replicaof(struct call *call)
{
    struct node *node = node_of(call);
    struct role role = node_role(node);
    bool by_sentinel = is_from_sentinel(call);
    struct endpoint primary;
    struct store_error error;

    if (call_is(call, 1, "no") && call_is(call, 2, "one"))
        reply_outcome(call, by_sentinel ? order_promote(node, &error) : order_detach(node, &error),
                      &error);
    else if (!endpoint_make(&primary, slice_of("host"), call->argv[2]))
        reply_error(call->reply, "ERR Invalid master port");
    else if (!endpoint_make(&primary, call->argv[1], call->argv[2]))
        reply_error(call->reply, "ERR Invalid master host: expected a name or an address");
    else if (endpoint_equal(&primary, &role.primary) && node_link(node).state >= LINK_COPYING)
        reply_status(call->reply, "OK Already connected to specified master");
    else
        reply_outcome(call, order_follow(node, &primary, by_sentinel, &error), &error);
}

static void command_role(struct call *call)
{
    report_role(node_of(call), call->reply);
}

/* A turn as a replica can discard commits, whose numbers then go to others. */
static bool last_write_stands(const struct call *call)
{
    struct store *store = call->services->store;
    struct store_point point = {store_point(store).origin, call->client->last_history,
                                call->client->last_sequence};
    return store_shared_sequence(store, point) == point.sequence;
}

static void command_wait(struct call *call)
{
    struct replicas *replicas = &node_of(call)->replicas;
    uint64_t ticket = parking_ticket(&replicas->waiting);
    int64_t wanted, timeout;
    if (is_replica(call)) {
        reply_error(call->reply, "ERR WAIT cannot be used with replica instances.");
        return;
    }
    if (!call_integer(call, call->argv[1], &wanted))
        return;
    if (!slice_to_integer(call->argv[2], &timeout)) {
        reply_error(call->reply, "ERR timeout is not an integer or out of range");
        return;
    }
    if (timeout < 0) {
        reply_error(call->reply, "ERR timeout is negative");
        return;
    }

    if (!last_write_stands(call)) {
        reply_integer(call->reply, 0);
        return;
    }

    /* A timeout of centuries is as good as none. */
    int64_t nanoseconds = timeout < INT64_MAX / 2 / MILLISECOND ? timeout * MILLISECOND : 0;
    unsigned count = replicas_count_synced(replicas, call->client->last_sequence);
    if (count >= wanted || !session_park(call, &replicas->waiting, ticket, nanoseconds))
        reply_integer(call->reply, count);
}

struct arrival {
    const struct services *services;
    struct handshake handshake;
};

static void on_handed_over(void *context, struct stream *stream)
{
    struct arrival *arrival = context;
    if (stream) {
        replication_feed(arrival->services->replication, stream, &arrival->handshake);
        acl_close_revoked(arrival->services); /* the users may have changed since its request */
    }
    free(arrival);
}

static bool find_host(const struct call *call, struct endpoint *address, struct store_error *error)
{
    struct endpoint peer;
    if (strcmp(address->host, HANDSHAKE_ANY_HOST) != 0)
        return true;
    if (!endpoint_parse(&peer, slice_of(call->client->address)))
        return store_fail(error, "the replica's address is unknown: set its announce_address");
    peer.port = address->port;
    *address = peer;
    return true;
}

static void reply_standing(struct call *call, struct store_point asker)
{
    struct node *node = node_of(call);
    struct role role = node_role(node);
    char text[STANDING_TEXT_SIZE];
    struct standing standing = {
        .run = node->run,
        .state = role.state,
        .term = role_term(&role),
        .promised = role.promised,
        .point = store_sound_point(call->services->store),
        .shared = node_shared_sequence(node, asker),
        .chosen = role.chosen,
        .eligible = node_is_eligible(node),
        .linked = node_link(node).state == LINK_UP,
    };
    reply_status(call->reply, standing_print(&standing, text));
}

/* The roles in between must hear of a request, which may wait for the disk. A feeder tells them. */
static const char *refusal_of(struct node *node, const struct handshake *handshake)
{
    enum role_state state = node_role(node).state;
    return handshake->purpose == PURPOSE_FOLLOW && (state == ROLE_PRIMARY || state == ROLE_REPLICA)
               ? replicas_refusal(&node->replicas)
               : NULL;
}

static void command_replicate(struct call *call)
{
    struct handshake handshake;
    struct store_error error;
    if (!handshake_read(&handshake, call->argv, call->argc, &error) ||
        !find_host(call, &handshake.address, &error)) {
        reply_error(call->reply, "ERR %s", error.text);
        return;
    }
    if (handshake.purpose == PURPOSE_ASK) {
        reply_standing(call, handshake.point);
        return;
    }
    const char *refusal = refusal_of(node_of(call), &handshake);
    struct arrival *arrival = refusal ? NULL : malloc(sizeof *arrival);
    if (!arrival) {
        reply_error(call->reply, "ERR %s", refusal ? refusal : "out of memory");
        return;
    }
    *arrival = (struct arrival){call->services, handshake};
    session_hand_over(call, on_handed_over, arrival);
    call_reply_ok(call);
}

/* An order waits for the disk, so it must not run on a network thread. */
enum {
    ORDER = IRREVERSIBLE | COMMAND_WALKS | LOGGED,
};

/* clang-format off */
const struct command replication_commands[] = {
    {"replicaof", command_replicaof, 3, ORDER, NO_KEYS, ADMIN,
     "host port | NO ONE", "Follow a primary, or become one"},
    {"slaveof", command_replicaof, 3, ORDER, NO_KEYS, ADMIN,
     "host port | NO ONE", "REPLICAOF under its older name"},
    {"role", command_role, 1, AFTER_COMMIT, NO_KEYS, ADMIN | FAST,
     "", "Say whether this is a primary or a replica, and how far it has come"},
    {"wait", command_wait, 3, AFTER_COMMIT, NO_KEYS, CONNECTION,
     "numreplicas timeout", "Wait until replicas have synced this client's writes"},
    {"replicate", command_replicate, -2, AFTER_COMMIT | NO_MULTI, NO_KEYS, ADMIN,
     "version id host port origin history sequence [term purpose]",
     "Be fed as a replica; for broomd's own use"},
    {0},
};
/* clang-format on */
