#include "server/replication/leader.h"

#include "server/monitor/log.h"
#include "server/replication/survey.h"

/* How long a primary keeps its backlog once no replica is left, and remembers one that left. */
#define BACKLOG_TIME (SECOND * 24 * 60 * 60)

static void strike_off(void *absent, const struct replica *replica)
{
    addresses_remove(absent, &replica->address);
}

static struct addresses absent_peers(struct node *node)
{
    struct addresses absent = node_role(node).peers;
    replicas_summarize(&node->replicas, strike_off, &absent);
    return absent;
}

/* A replica that a client detaches from a running primary has left the group. One that is found
 * promoted at a start may have been promoted in this node's place. */
static bool has_replaced(const struct standing *peer, uint64_t term, bool starting)
{
    if (role_state_is_promoting(peer->state))
        return starting && peer->term >= term;
    return peer->state == ROLE_PRIMARY && peer->term > term && (starting || peer->chosen);
}

static void step_down(struct node *node, uint64_t generation, const struct answer *successor)
{
    char name[ENDPOINT_TEXT_SIZE];
    struct store_error error;
    if (!node_hold(node, generation))
        return;
    struct role role = node_role(node);
    role_point_at(&role, &successor->address, LOSS_NONE);
    node->stepped_down_at = clock_monotonic();
    bool promoting = role_state_is_promoting(successor->standing.state);
    if (node_change(node, promoting ? EVENT_CLAIMED : EVENT_REPLACED, &role, true, &error))
        log_line(LOG_LEVEL_WARNING, "now a replica of %s, which was promoted in this node's place",
                 endpoint_print(&successor->address, name));
    node_release(node);
}

static void ask_absent_peers(struct node *node, uint64_t generation, bool starting)
{
    struct addresses absent = absent_peers(node);
    uint64_t term = node_role(node).term, origin = store_point(node->services->store).origin;
    struct survey survey;
    survey_take(&survey, node, generation, &absent);

    /* A replica in a later term shows that there is a successor, even if that does not answer. */
    const struct answer *successor = NULL, *witness = NULL;
    for (size_t i = survey.count; i-- > 0;) {
        const struct answer *answer = &survey.answers[i];
        if (answer->outcome != DIAL_ACCEPTED || answer->standing.point.origin != origin)
            continue;
        if (has_replaced(&answer->standing, term, starting))
            successor = answer;
        else if (starting && answer->standing.term > term)
            witness = answer;
    }
    if (successor || witness) {
        step_down(node, generation, successor ? successor : witness);
        return;
    }

    /* Any that have gone on without this node have joined another group. */
    absent = absent_peers(node);
    for (size_t i = 0; i < survey.count && node->generation == generation; i++) {
        const struct answer *answer = &survey.answers[i];
        const struct standing *peer = &answer->standing;
        if (answer->outcome == DIAL_ACCEPTED && addresses_hold(&absent, &answer->address) &&
            (peer->state == ROLE_PRIMARY || peer->linked) &&
            (peer->term > term || peer->point.origin != origin))
            node_note_peer(node, &answer->address, false);
    }
}

/* `gone` has been absent since `since`. A full list must never cost a connected peer its place. */
static void forget_old_peers(struct node *node, struct addresses *gone, int64_t *since)
{
    struct addresses absent = absent_peers(node);
    for (size_t i = gone->count; i-- > 0;)
        if (!addresses_hold(&absent, &gone->items[i]))
            addresses_remove(gone, &gone->items[i]);
    if (clock_monotonic() - *since > BACKLOG_TIME) {
        for (size_t i = 0; i < gone->count; i++)
            node_note_peer(node, &gone->items[i], false);
        *gone = absent;
        *since = clock_monotonic();
    } else if (absent.count > 0 && node_role(node).peers.count == ADDRESSES_MAX) {
        node_note_peer(node, &absent.items[0], false);
    }
}

void leader_check(struct node *node)
{
    if (node_role(node).state == ROLE_PRIMARY)
        ask_absent_peers(node, node->generation, true);
}

void leader_run(struct node *node, uint64_t generation)
{
    int64_t attended_at = clock_monotonic(), gone_since = attended_at;
    struct addresses gone = absent_peers(node);
    while (node->generation == generation) {
        replicas_tick(&node->replicas);
        if (replicas_summarize(&node->replicas, NULL, NULL).connected > 0)
            attended_at = clock_monotonic();
        else if (clock_monotonic() - attended_at > BACKLOG_TIME)
            node_expect_replicas(node, false);
        forget_old_peers(node, &gone, &gone_since);
        pause_unless_woken(node->wake, SECOND);
        if (node->generation == generation)
            ask_absent_peers(node, generation, false);
    }
}
