#include "server/replication/follower.h"

#include <stdio.h>
#include <sys/param.h>

#include "server/config/live.h"
#include "server/monitor/log.h"
#include "server/replication/apply.h"
#include "server/replication/handshake.h"
#include "server/replication/peer.h"
#include "server/replication/sentinel.h"

#define DIAL_TIME (2 * SECOND)
#define RETRY_FIRST (50 * MILLISECOND)
#define RETRY_LAST SECOND
#define RETRY_COPY_LAST (30 * SECOND) /* a copy that keeps failing is a burden on the primary */

/* How long a primary may be silent. A promotion that it has not answered comes only after the other
 * replicas have begun to doubt it. */
#define SILENCE_TO_DOUBT (1500 * MILLISECOND)
#define SILENCE_TO_PROMOTE (2 * SECOND)
#define SILENCE_TO_HANG_UP (15 * SECOND)

#define DOUBT_TIME (5 * SECOND)

enum {
    BATCH_SIZE = 4 << 20, /* about the most that shares one sync */
    REPLY_MAX = 1024,
};

struct follower {
    struct node *node;
    uint64_t generation;
    const struct endpoint *primary;
    char name[ENDPOINT_TEXT_SIZE];
    struct primary_link link;
    struct peer peer;
    bool lost_touch;
    int64_t doubt_until;
};

static bool is_current(const struct follower *follower)
{
    return follower->node->generation == follower->generation;
}

static void find_sentinel(void *found, struct client *client)
{
    *(bool *)found |= client_is_sentinel(client);
}

static bool is_in_doubt(struct follower *follower)
{
    if (follower->lost_touch) {
        bool watched = false;
        clients_visit(follower->node->services->clients, find_sentinel, &watched);
        follower->doubt_until = watched ? clock_monotonic() + DOUBT_TIME : 0;
        follower->lost_touch = false;
    }
    return clock_monotonic() < follower->doubt_until;
}

/* If the connection has failed, receiving will say so, after it has given what had arrived. */
static void tell(void *context, enum packet_kind kind, uint64_t sequence)
{
    struct follower *follower = context;
    struct store_error ignored;
    if (kind == PACKET_SYNCED && is_in_doubt(follower))
        kind = PACKET_SYNCED_IN_DOUBT;
    packet_write(&follower->peer.output, (struct packet){.kind = kind, .sequence = sequence});
    (void)peer_send(&follower->peer, &ignored);
}

/* Waits for a little. Call it only when nothing has just arrived, so that the time which this node
 * has taken is not mistaken for the primary's silence. */
static bool await(struct follower *follower, struct store_error *error)
{
    int64_t silence = clock_monotonic() - follower->peer.heard_at;
    if (silence > SILENCE_TO_DOUBT)
        follower->lost_touch = true;
    if (silence > (follower->node->handing_over ? SILENCE_TO_PROMOTE : SILENCE_TO_HANG_UP))
        return store_fail(error, "the primary is silent");
    peer_trim(&follower->peer);
    peer_wait(&follower->peer, PACKET_INTERVAL);
    return is_current(follower) || store_fail(error, "the role has changed");
}

/* The handshake. */

static struct endpoint address_to_announce(const struct settings *settings)
{
    static const char *const unspecific[] = {"0.0.0.0", "::", "127.0.0.1", "::1"};
    if (settings->announce_address.port)
        return settings->announce_address;

    bool tls = settings->tls_port && (settings->tls_replication || !settings->port);
    struct endpoint address = {.port = (uint16_t)(tls ? settings->tls_port : settings->port)};
    const char *host = settings->bind;
    for (size_t i = 0; i < sizeof unspecific / sizeof *unspecific; i++)
        if (strcmp(host, unspecific[i]) == 0)
            host = HANDSHAKE_ANY_HOST;
    snprintf(address.host, sizeof address.host, "%s", host);
    return address;
}

static bool check_reply(struct slice line, struct store_error *error)
{
    char text[256];
    if (slice_is(line, "+OK"))
        return true;
    slice_escape(line, text, sizeof text);
    if (text[0] != '-')
        return store_fail(error, "it is not a broomd: it answered '%s'", text);

    const char *hint = "";
    if (strstr(text, "NOAUTH") || strstr(text, "WRONGPASS") || strstr(text, "ERR AUTH"))
        hint = " (primary_password must be the primary's password)";
    else if (strstr(text, "NOPERM"))
        hint = " (primary_user needs +replicate in the primary's acl_file)";
    else if (strstr(text, "unknown command"))
        return store_fail(error, "it is not a broomd that can feed replicas");
    return store_fail(error, "it answered: %s%s", text + 1, hint);
}

static bool read_reply(struct follower *follower, struct store_error *error)
{
    struct peer *peer = &follower->peer;
    for (;;) {
        bool open = peer_send(peer, error);
        open = peer_receive(peer, REPLY_MAX, error) && open;
        struct slice input = peer_input(peer);
        const char *end = memmem(input.data, input.size, "\r\n", 2);
        if (end || input.size >= REPLY_MAX) {
            size_t size = end ? (size_t)(end - input.data) : input.size;
            bool accepted = check_reply((struct slice){input.data, size}, error);
            size = MIN(size + 2, input.size);
            peer_keep(peer, (struct slice){input.data + size, input.size - size});
            return accepted;
        }
        if (!open || !await(follower, error))
            return false;
    }
}

static bool introduce(struct follower *follower, const struct settings *settings, unsigned version,
                      struct store_error *error)
{
    struct store *store = follower->node->services->store;
    store_barrier(store); /* a primary that has just stepped down may still be committing */
    struct handshake handshake = {
        .version = version,
        .id = node_role(follower->node).id,
        .address = address_to_announce(settings),
        .point = store_point(store),
    };
    unsigned replies = handshake_write(&follower->peer.output, &handshake, settings->primary_user,
                                       settings->primary_password);
    while (replies > 0 && read_reply(follower, error))
        replies--;
    return replies == 0;
}

/* One connection. */

static void converse(struct follower *follower, struct applier *applier, struct store_error *error)
{
    struct peer *peer = &follower->peer;
    bool asked = false;
    for (bool open = true; open;) {
        if (follower->node->handing_over && applier->state >= LINK_CATCHING_UP && !asked) {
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
    if (asked && applier->closed)
        log_line(LOG_LEVEL_INFO, "%s has handed over with all its commits", follower->name);
    else if (asked)
        log_line(LOG_LEVEL_WARNING, "%s did not hand over: %s", follower->name, error->text);
}

static struct stream *dial(struct follower *follower, const struct settings *settings,
                           struct store_error *error)
{
    const struct services *services = follower->node->services;
    struct stream *stream = stream_create();
    if (!stream) {
        store_fail(error, "out of memory or descriptors");
        return NULL;
    }
    if (!stream_dial(stream, follower->primary->host, follower->primary->port,
                     settings->tls_replication ? services->tls : NULL, DIAL_TIME, error)) {
        stream_free(stream);
        return NULL;
    }
    stream_register(stream, services->clients, CLIENT_PRIMARY);
    return stream;
}

/* Returns how far it came, and why it ended. */
static enum link_state attempt(struct follower *follower, struct store_error *error)
{
    struct settings settings;
    live_copy(follower->node->services->settings, &settings);
    struct stream *stream = dial(follower, &settings, error);
    if (!stream)
        return LINK_DOWN;

    struct applier applier = {
        .node = follower->node,
        .generation = follower->generation,
        .primary = follower->name,
        .link = &follower->link,
        .tell = tell,
        .context = follower,
    };
    peer_open(&follower->peer, stream, follower->node->wake);
    if (introduce(follower, &settings, PACKET_VERSION, error) ||
        (strstr(error->text, HANDSHAKE_WRONG_VERSION) &&
         introduce(follower, &settings, PACKET_VERSION_1_1, error)))
        converse(follower, &applier, error);
    peer_close(&follower->peer);
    applier_end(&applier);
    return applier.state;
}

static void note_failure(struct follower *follower, enum link_state reached,
                         const struct store_error *error)
{
    struct primary_link *link = &follower->link;
    bool expected = !is_current(follower) || follower->node->handing_over;
    if (!expected && strcmp(error->text, link->trouble.text) != 0)
        log_line(reached == LINK_DECLINED ? LOG_LEVEL_ERROR : LOG_LEVEL_WARNING,
                 "not following %s: %s", follower->name, error->text);

    /* Sentinel passes over a replica whose link has long been down. One that has declined has the
     * best data there is, and must remain a candidate. */
    if (reached == LINK_UP || reached == LINK_DECLINED)
        link->down_since = clock_monotonic();
    link->state = reached == LINK_DECLINED ? LINK_DECLINED : LINK_DOWN;
    link->trouble = *error;
    follower->lost_touch = true;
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
        if (!node->handing_over) {
            struct store_error error;
            enum link_state reached = attempt(&follower, &error);
            note_failure(&follower, reached, &error);
            int64_t longest = reached == LINK_COPYING ? RETRY_COPY_LAST : RETRY_LAST;
            delay = reached == LINK_UP ? RETRY_FIRST : MIN(2 * delay, longest);
        }
        if (is_current(&follower))
            pause_unless_woken(node->wake, delay);
    }
}
