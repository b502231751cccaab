#include "server/replication/orders.h"

#include <inttypes.h>
#include <sys/param.h>

#include "server/monitor/log.h"

/* How long Sentinel is kept waiting. The candidate goes on afterwards. */
#define PROMOTION_TIME (10 * SECOND)

/* A primary that has never had a replica may have come back empty and taken stray writes. */
static enum loss consent_of(const struct role *role, bool by_sentinel)
{
    if (!by_sentinel)
        return LOSS_ALL_FOR_NOTHING;
    return role->state == ROLE_PRIMARY && role->peers.count == 0 ? LOSS_ALL : LOSS_TAIL;
}

bool order_follow(struct node *node, const struct endpoint *primary, bool by_sentinel,
                  struct store_error *error)
{
    char text[ENDPOINT_TEXT_SIZE];
    struct role role = node_seize(node);
    role_point_at(&role, primary, consent_of(&role, by_sentinel));
    if (!by_sentinel) { /* it may be joining another group */
        role.peers.count = 0;
        role.promised = 0;
    }
    bool done = node_change(node, EVENT_FOLLOW, &role, by_sentinel, error);
    if (done)
        log_line(LOG_LEVEL_INFO, "now a replica of %s, by order of %s",
                 endpoint_print(primary, text), by_sentinel ? "a Sentinel" : "a client");
    node_release(node);
    return done;
}

bool order_detach(struct node *node, struct store_error *error)
{
    struct role old = node_seize(node);
    struct role role = {.id = old.id,
                        .configured = old.configured,
                        .term = MAX(old.term, old.promised) + 1,
                        .has_replicas = true};
    bool done = old.state == ROLE_PRIMARY || node_change(node, EVENT_DETACH, &role, false, error);
    if (done && old.state != ROLE_PRIMARY)
        log_line(LOG_LEVEL_INFO, "now a primary, after commit %" PRIu64 ", by order of a client",
                 store_point(node->services->store).sequence);
    node_release(node);
    return done;
}

/* While it is held. A primary goes through it too, since it may have been replaced unawares. */
static bool stand(struct node *node, enum role_event event, struct role *role,
                  struct store_error *error)
{
    if (role->state == ROLE_PRIMARY)
        role->primary = role->peers.items[0];
    role->consent = LOSS_NONE;
    return node_change(node, event, role, false, error);
}

bool order_promote(struct node *node, struct store_error *error)
{
    struct role role = node_role(node);
    if (role.state == ROLE_PRIMARY && role.peers.count == 0)
        return true;
    const char *objection = node_objection(node);
    if (objection) {
        log_line(LOG_LEVEL_WARNING, "refusing Sentinel's promotion: %s", objection);
        return store_fail(error, "this node is unfit to be the primary: %s", objection);
    }
    if (!role_state_is_promoting(role.state)) {
        role = node_seize(node);
        bool stands = stand(node, EVENT_CHOSEN, &role, error);
        if (stands)
            log_line(LOG_LEVEL_INFO, "chosen by a Sentinel: catching up before taking writes");
        node_release(node);
        if (!stands)
            return false;
    }
    return !role_state_follows(node_await_change(node, ROLE_CANDIDATE, PROMOTION_TIME)) ||
           store_fail(error, "another node has newer data");
}

static bool accepts(struct node *node, const struct role *role, const struct handshake *claim,
                    struct store_error *error)
{
    if (claim->point.origin != store_point(node->services->store).origin)
        return store_fail(error, "it holds an unrelated database");
    return claim->term > role_least_term(role) ||
           store_fail(error, "it has seen a later promotion");
}

bool order_hand_over(struct node *node, const struct endpoint *successor,
                     const struct handshake *claim, struct store_error *error)
{
    char text[ENDPOINT_TEXT_SIZE];
    struct role role = node_seize(node);
    bool done = (successor->port || store_fail(error, "the candidate has no port")) &&
                (!claim || accepts(node, &role, claim, error));
    if (done) {
        bool news = !role_state_follows(role.state) || !endpoint_equal(&role.primary, successor);
        if (!role_is_replica(&role))
            node->stepped_down_at = clock_monotonic();
        role_point_at(&role, successor, LOSS_NONE);
        role.promised = claim ? claim->term : role.promised;
        done = node_change(node, EVENT_CLAIMED, &role, true, error);
        if (news)
            log_line(LOG_LEVEL_INFO, "now a replica of %s: Sentinel is promoting it",
                     endpoint_print(successor, text));
    }
    node_release(node);
    return done;
}

/* Sentinel has pointed the successor back here, so this node is its choice again. */
static void call_off(struct node *node)
{
    struct store_error error;
    struct role role = node_seize(node);
    if (stand(node, EVENT_CALLED_OFF, &role, &error))
        log_line(LOG_LEVEL_WARNING,
                 "the failover was called off: catching up to take writes again");
    node_release(node);
}

void order_note_request(struct node *node, const struct handshake *request)
{
    struct role role = node_role(node);
    if (role.state == ROLE_HANDED_OVER && endpoint_equal(&request->address, &role.primary))
        call_off(node);
    if (!role_state_is_promoting(role.state))
        return;

    /* One that follows this node confirms nothing for another. It is claimed too, if it can be. */
    node_note_caller(node, &request->address, request->point);
}
