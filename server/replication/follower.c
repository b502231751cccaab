#include "server/replication/follower.h"

#include <sys/param.h>

#include "server/config/live.h"
#include "server/monitor/log.h"
#include "server/replication/apply.h"
#include "server/replication/dial.h"

#define RETRY_FIRST (50 * MILLISECOND)
#define RETRY_LAST SECOND
#define RETRY_COPY_LAST (30 * SECOND) /* a copy that keeps failing is a burden on the primary */

#define SILENCE_TO_HANG_UP (15 * SECOND)

/* Sentinel closes the clients of a primary that it demotes, and some libraries wait for that. One
 * that has stepped down by itself does the same, when Sentinel has had time to learn of it. */
#define CLIENTS_TIME (2 * SECOND)

enum {
    BATCH_SIZE = 4 << 20, /* about the most that shares one sync */
};

struct follower {
    struct node *node;
    uint64_t generation;
    const struct endpoint *primary;
    char name[ENDPOINT_TEXT_SIZE];
    struct primary_link link;
    struct peer peer;
    struct endpoint local; /* this end of the connection */
    bool is_old;           /* the other node is broomd 1.1 */
    uint64_t claim;        /* the term that this candidate is about to begin, or 0 */
};

static bool is_current(const struct follower *follower)
{
    return follower->node->generation == follower->generation;
}

static void close_client(void *context, struct client *client)
{
    (void)context;
    if (client->type == CLIENT_NORMAL && !client_is_sentinel(client))
        client_kill(client);
}

static void close_clients_if_due(struct node *node)
{
    int64_t since = node->stepped_down_at;
    if (since && clock_monotonic() - since > CLIENTS_TIME) {
        node->stepped_down_at = 0;
        clients_visit(node->services->clients, close_client, NULL);
    }
}

/* If the connection has failed, receiving will say so, after it has given what had arrived. */
static void tell(void *context, enum packet_kind kind, uint64_t sequence)
{
    struct follower *follower = context;
    struct store_error ignored;
    packet_write(&follower->peer.output, (struct packet){.kind = kind, .sequence = sequence});
    (void)peer_send(&follower->peer, &ignored);
}

/* Waits for a little. Call it only when nothing has just arrived, so that the time which this node
 * has taken is not mistaken for the primary's silence. */
static bool await(struct follower *follower, struct store_error *error)
{
    if (clock_monotonic() - follower->peer.heard_at > SILENCE_TO_HANG_UP)
        return store_fail(error, "the primary is silent");
    peer_trim(&follower->peer);
    peer_wait(&follower->peer, PACKET_INTERVAL);
    return is_current(follower) || store_fail(error, "the role has changed");
}

static enum dial_outcome introduce(struct follower *follower, struct store_error *error)
{
    struct node *node = follower->node;
    struct handshake handshake =
        dial_handshake(node, follower->claim ? PURPOSE_CLAIM : PURPOSE_FOLLOW);
    if (follower->claim)
        handshake.term = follower->claim;
    enum dial_outcome outcome = dial_introduce(node, follower->generation, &follower->peer,
                                               &handshake, SILENCE_TO_HANG_UP, error);
    follower->is_old = outcome == DIAL_TOO_NEW;
    if (!follower->is_old)
        return outcome;
    handshake.version = PACKET_VERSION_1_1;
    return dial_introduce(node, follower->generation, &follower->peer, &handshake,
                          SILENCE_TO_HANG_UP, error);
}

static void converse(struct follower *follower, struct applier *applier, struct store_error *error)
{
    struct peer *peer = &follower->peer;
    bool asked = false;
    for (bool open = true; open;) {
        close_clients_if_due(follower->node);
        if (follower->claim && follower->is_old && applier->state >= LINK_CATCHING_UP && !asked) {
            tell(follower, PACKET_HANDOVER, 0);
            asked = true;
        }
        size_t before = peer->input.size;
        open = peer_receive(peer, BATCH_SIZE, error);
        bool heard = peer->input.size > before;
        if (heard)
            follower->link.heard_at = peer->heard_at;

        struct slice input = peer_input(peer);
        if (!applier_take(applier, &input, error))
            break;
        peer_keep(peer, input);
        if (open && heard && is_current(follower))
            peer_wait(peer, PACKET_INTERVAL);
        else if (open)
            open = await(follower, error);
    }
}

/* One connection. The applier is left with how far it came, and `error` with why it ended. */
static enum dial_outcome attempt(struct follower *follower, struct applier *applier,
                                 struct store_error *error)
{
    struct node *node = follower->node;
    struct peer *peer = &follower->peer;
    enum dial_outcome outcome = DIAL_FAILED;
    *applier = (struct applier){
        .node = node,
        .generation = follower->generation,
        .primary = follower->name,
        .claiming = follower->claim != 0,
        .link = &follower->link,
        .tell = tell,
        .context = follower,
    };
    peer_open(peer, stream_create(), node->wake);
    if (dial_connect(node, peer->stream, follower->primary, error)) {
        stream_register(peer->stream, node->services->clients, CLIENT_PRIMARY);
        (void)endpoint_parse(&follower->local, slice_of(stream_local_address(peer->stream)));
        outcome = introduce(follower, error);
    }
    if (outcome == DIAL_ACCEPTED)
        converse(follower, applier, error);
    peer_close(peer);
    applier_end(applier);
    return outcome;
}

/* Following. */

static void note_failure(struct follower *follower, enum link_state reached,
                         const struct store_error *error)
{
    struct primary_link *link = &follower->link;
    if (is_current(follower) && strcmp(error->text, link->trouble.text) != 0)
        log_line(reached == LINK_DECLINED ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING,
                 "not following %s: %s", follower->name, error->text);

    /* Sentinel passes over a replica whose link has long been down. One that has declined has the
     * best data there is, and must remain a candidate. */
    if (reached == LINK_UP || reached == LINK_DECLINED)
        link->down_since = clock_monotonic();
    link->state = reached == LINK_DECLINED ? LINK_DECLINED : LINK_DOWN;
    link->trouble = *error;
    node_publish(follower->node, follower->generation, link);
}

void follower_run(struct node *node, const struct endpoint *primary, uint64_t generation)
{
    struct follower follower = {
        .node = node,
        .generation = generation,
        .primary = primary,
        .link = node_link(node),
    };
    endpoint_print(primary, follower.name);

    for (int64_t delay = RETRY_FIRST; is_current(&follower);) {
        struct applier applier = {0};
        struct store_error error;
        close_clients_if_due(node);

        /* What a node holds after a failed sync is unknown, so it must confirm nothing. */
        enum store_status failure = store_disk_failure(node->services->store);
        if (failure == STORE_EHALTED || failure == STORE_EMOVED)
            store_fail(&error, "writes have %s", store_strerror(failure));
        else
            attempt(&follower, &applier, &error);
        note_failure(&follower, applier.state, &error);

        int64_t longest = applier.state == LINK_COPYING ? RETRY_COPY_LAST : RETRY_LAST;
        delay = applier.state == LINK_UP ? RETRY_FIRST : MIN(2 * delay, longest);
        if (is_current(&follower))
            pause_unless_woken(node->wake, delay);
    }
}

/* Claiming. */

/* broomd 1.1 hands over for 30 seconds only, and Valkey's Sentinel cannot demote it. So it is given
 * the order that Sentinel would give. */
static void demote_old_primary(struct follower *follower)
{
    struct node *node = follower->node;
    struct settings settings;
    struct store_error error;
    struct peer peer;
    struct endpoint own = dial_own_address(node);
    live_copy(node->services->settings, &settings);
    peer_open(&peer, stream_create(), -1);
    unsigned count = handshake_write_auth(&peer.output, "default", settings.primary_password);
    buffer_printf(&peer.output, "REPLICAOF %s %hu\r\nCLIENT KILL TYPE normal\r\n",
                  strcmp(own.host, HANDSHAKE_ANY_HOST) == 0 ? follower->local.host : own.host,
                  own.port);
    if (!dial_connect(node, peer.stream, follower->primary, &error) ||
        dial_exchange(node, follower->generation, &peer, count + 1, DIAL_TIME, &error) !=
            DIAL_ACCEPTED)
        log_line(LOG_LEVEL_WARNING, "cannot make %s a replica: %s", follower->name, error.text);
    peer_close(&peer);
}

enum claim_outcome follower_claim(struct node *node, uint64_t generation,
                                  const struct endpoint *address, struct standing *standing,
                                  uint64_t term, struct store_error *error)
{
    struct follower follower = {
        .node = node, .generation = generation, .primary = address, .claim = term};
    struct applier applier;
    endpoint_print(address, follower.name);
    enum dial_outcome outcome = attempt(&follower, &applier, error);
    if (applier.unfit)
        return CLAIM_UNFIT;
    if (applier.state == LINK_DOWN) /* a replica of 1.1 can neither hand over nor feed */
        return follower.is_old && outcome == DIAL_REFUSED ? CLAIM_DONE : CLAIM_FAILED;

    struct store_point own = store_sound_point(node->services->store);
    standing->point = applier.greeting.point;
    standing->term = applier.greeting.term;
    standing->shared = node_shared_sequence(node, standing->point);
    if (applier.state == LINK_DECLINED)
        return CLAIM_DONE;
    standing->shared = own.sequence;
    if (follower.is_old && applier.closed)
        demote_old_primary(&follower);
    return applier.state == LINK_UP && (applier.closed || !follower.is_old) ? CLAIM_DONE
                                                                            : CLAIM_FAILED;
}
