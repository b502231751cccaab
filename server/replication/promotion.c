#include "server/replication/promotion.h"

#include <inttypes.h>
#include <sys/param.h>

#include "server/config/live.h"
#include "server/monitor/log.h"
#include "server/replication/follower.h"
#include "server/replication/survey.h"

#define ROUND_INTERVAL (250 * MILLISECOND)
#define RETRY_TIME (5 * SECOND) /* for a peer that has not handed over */

/* One attempt to reach every peer. */
struct round {
    struct node *node;
    uint64_t generation;
    bool last; /* nothing is tried again */
    unsigned sync_replicas;
    struct role role;
    struct survey survey;

    uint64_t term;              /* higher than any that was seen */
    struct addresses reached;   /* they follow this node, and have nothing more */
    const struct answer *rival; /* the peer that this node must give way to */
    bool failed;                /* another round may find more */
    bool blind;                 /* see may_miss_writes() */
    size_t empty;               /* callers that can confirm new writes, but have no old ones */
};

/* Whether it has commits that this node lacks and cannot add to its own, and the better claim. One
 * in a later term has it even if it cannot be promoted itself. */
static bool is_on_newer_branch(struct node *node, const struct standing *peer)
{
    struct store_point own = store_sound_point(node->services->store);
    uint64_t term = node_role(node).term;
    return peer->shared != own.sequence &&
           node_shared_sequence(node, peer->point) != peer->point.sequence &&
           (peer->term > term ||
            (peer->term == term && peer->eligible && peer->point.sequence > own.sequence));
}

static bool is_related(const struct round *round, const struct answer *answer)
{
    return answer->outcome == DIAL_ACCEPTED &&
           answer->standing.point.origin == store_point(round->node->services->store).origin;
}

/* Comes before any claim, so that a candidate which gives way has disturbed nobody. Sentinel's
 * choice of an isolated node is old news once another has become the primary. */
static void look_for_rival(struct round *round)
{
    for (size_t i = 0; i < round->survey.count && !round->rival; i++) {
        const struct answer *answer = &round->survey.answers[i];
        const struct standing *peer = &answer->standing;
        if (!is_related(round, answer))
            continue;
        round->term = MAX(round->term, MAX(peer->term, peer->promised) + 1);
        if (is_on_newer_branch(round->node, peer) ||
            (round->role.state == ROLE_ISOLATED && peer->state == ROLE_PRIMARY &&
             peer->term > round->role.term))
            round->rival = answer;
    }
}

static void claim(struct round *round, const struct answer *answer)
{
    struct node *node = round->node;
    char name[ENDPOINT_TEXT_SIZE];
    struct store_error error;
    struct standing peer = answer->standing;
    enum claim_outcome outcome =
        follower_claim(node, round->generation, &answer->address, &peer, round->term, &error);
    bool claimed = outcome == CLAIM_DONE;
    endpoint_print(&answer->address, name);

    /* It may have moved on since the survey. */
    if (is_on_newer_branch(node, &peer) && claimed) {
        round->rival = answer;
    } else if (claimed) {
        if (!addresses_hold(&round->reached, &answer->address))
            log_line(LOG_LEVEL_INFO, "%s has handed over with all its commits", name);
        addresses_add(&round->reached, &answer->address);
    } else if (node->generation == round->generation) {
        log_line(LOG_LEVEL_WARNING, "%s did not hand over: %s", name, error.text);
        round->failed = true;

        /* A primary that cannot give its commits is the lost node. A replica can be promoted. */
        bool has_more = node_shared_sequence(node, peer.point) != peer.point.sequence;
        if (outcome == CLAIM_UNFIT ||
            (round->last && has_more && peer.eligible && peer.state == ROLE_REPLICA))
            round->rival = answer;
    }
}

static void give_way(struct round *round)
{
    char name[ENDPOINT_TEXT_SIZE];
    struct store_error error;
    struct role role = node_role(round->node);
    if (round->rival->standing.state == ROLE_PRIMARY)
        role_point_at(&role, &round->rival->address, LOSS_NONE);
    role.in_step = 0; /* so that Sentinel chooses another */
    log_line(LOG_LEVEL_WARNING, "refusing Sentinel's promotion: %s has newer data",
             endpoint_print(&round->rival->address, name));
    (void)node_change(round->node, EVENT_UNFIT, &role, true, &error);
}

static void log_silent(const struct round *round)
{
    char name[ENDPOINT_TEXT_SIZE];
    for (size_t i = 0; i < round->survey.count; i++) {
        const struct answer *answer = &round->survey.answers[i];
        if (answer->outcome < DIAL_TOO_NEW)
            log_line(LOG_LEVEL_WARNING, "%s did not hand over: %s",
                     endpoint_print(&answer->address, name), answer->reply.text);
    }
}

static void take_office(struct round *round, const struct addresses *peers)
{
    struct node *node = round->node;
    struct store_error error;
    struct role role = {
        .id = round->role.id,
        .configured = round->role.configured,
        .peers = *peers,
        .term = MAX(round->term, node_role(node).term + 1),
        .has_replicas = true,
        .chosen = true,
    };
    log_silent(round);
    if (node_change(node, EVENT_CAUGHT_UP, &role, false, &error)) {
        log_line(LOG_LEVEL_INFO, "now a primary, after commit %" PRIu64 ", by order of a Sentinel",
                 store_point(node->services->store).sequence);
        return;
    }
    log_line(LOG_LEVEL_ERROR, "refusing Sentinel's promotion: %s", error.text);
    role = node_role(node);
    role.in_step = 0;
    (void)node_change(node, EVENT_UNFIT, &role, true, &error);
}

/* An acknowledged write is on more than sync_replicas nodes. Whether they can all be among the
 * peers that have not handed over, and one of those may still have it. */
static bool may_miss_writes(const struct round *round, const struct callers *callers)
{
    size_t silent = 0, emptied = 0;
    for (size_t i = 0; i < round->survey.count; i++) {
        const struct answer *answer = &round->survey.answers[i];
        const struct endpoint *address = &answer->address;
        if (addresses_hold(&round->reached, address))
            continue;
        if (answer->outcome == DIAL_ACCEPTED ? is_related(round, answer)
                                             : !addresses_hold(&callers->unrelated, address))
            silent++;
        else if (addresses_hold(&round->role.peers, address) ||
                 endpoint_equal(&round->role.primary, address))
            emptied++;
    }
    return round->sync_replicas > 0 && silent > 0 && silent + emptied > round->sync_replicas;
}

static bool has_learned_of_peers(const struct round *round)
{
    struct role role = node_role(round->node);
    return !addresses_equal(&role.peers, &round->role.peers);
}

/* With fewer peers than sync_replicas it could take no write anyway, and one of the missing may
 * have writes that were acknowledged. So it goes on asking. */
static void conclude(struct round *round, const struct addresses *peers)
{
    struct store_error error;
    struct role role = node_role(round->node);
    size_t count = round->reached.count + (round->blind ? 0 : round->empty);
    if (round->rival) {
        give_way(round);
    } else if (count >= round->sync_replicas) {
        take_office(round, peers);
    } else if (role.state == ROLE_CANDIDATE) {
        log_silent(round);
        log_line(LOG_LEVEL_WARNING, "refusing writes: sync_replicas is %u, and %zu peers answer",
                 round->sync_replicas, count);
        (void)node_change(round->node, EVENT_TOO_FEW, &role, true, &error);
    } else if (round->blind && round->empty > 0) {
        static struct log_throttle throttle;
        if (log_throttle_allows(&throttle))
            log_line(LOG_LEVEL_WARNING, "waiting for a peer that has kept its data: send "
                                        "REPLICAOF NO ONE if none has");
    }
}

static void run_round(struct round *round)
{
    struct node *node = round->node;
    struct settings settings;
    live_copy(node->services->settings, &settings);
    round->sync_replicas = settings.sync_replicas;
    round->role = node_role(node);
    round->term = MAX(round->role.term, round->role.promised) + 1;

    struct callers callers = node_callers(node);
    struct addresses peers = round->role.peers;
    addresses_add(&peers, &round->role.primary);
    for (size_t i = 0; i < callers.all.count; i++)
        addresses_add(&peers, &callers.all.items[i]);
    round->reached = callers.without_more;
    round->empty = callers.unrelated.count;

    survey_take(&round->survey, node, round->generation, &peers);
    look_for_rival(round);
    for (size_t i = 0; i < round->survey.count && !round->rival; i++) {
        const struct answer *answer = &round->survey.answers[i];
        if (is_related(round, answer) || answer->outcome == DIAL_TOO_NEW)
            claim(round, answer);
    }

    /* In a large group, enough peers to go on with need not be enough to have every write. */
    round->blind = may_miss_writes(round, &callers);
    round->failed |= has_learned_of_peers(round) ||
                     (round->blind && round->reached.count >= round->sync_replicas);
    if ((round->failed && !round->last && !round->rival) || !node_hold(node, round->generation))
        return;
    conclude(round, &peers);
    node_release(node);
}

void promotion_run(struct node *node, uint64_t generation)
{
    for (int64_t failing_since = 0; node->generation == generation;) {
        int64_t started = clock_monotonic();
        struct round round = {.node = node,
                              .generation = generation,
                              .last = failing_since && started - failing_since > RETRY_TIME};
        run_round(&round);
        if (!round.failed || !failing_since)
            failing_since = round.failed ? started : 0;
        if (node->generation == generation)
            pause_unless_woken(node->wake, ROUND_INTERVAL);
    }
}
