#include "server/replication/dial.h"

#include <stdio.h>
#include <sys/param.h>

#include "server/config/live.h"
#include "server/replication/packet.h"

enum {
    REPLY_MAX = 1024,
};

struct endpoint dial_own_address(const struct node *node)
{
    static const char *const unspecific[] = {"0.0.0.0", "::", "127.0.0.1", "::1"};
    struct settings settings;
    live_copy(node->services->settings, &settings);
    if (settings.announce_address.port)
        return settings.announce_address;

    bool tls = settings.tls_port && (settings.tls_replication || !settings.port);
    struct endpoint address = {.port = (uint16_t)(tls ? settings.tls_port : settings.port)};
    const char *host = settings.bind;
    for (size_t i = 0; i < sizeof unspecific / sizeof *unspecific; i++)
        if (strcmp(host, unspecific[i]) == 0)
            host = HANDSHAKE_ANY_HOST;
    snprintf(address.host, sizeof address.host, "%s", host);
    return address;
}

struct handshake dial_handshake(struct node *node, enum purpose purpose)
{
    struct role role = node_role(node);
    return (struct handshake){
        .version = PACKET_VERSION,
        .id = role.id,
        .address = dial_own_address(node),
        .point = store_sound_point(node->services->store),
        .term = role_term(&role),
        .purpose = purpose,
    };
}

bool dial_connect(const struct node *node, struct stream *stream, const struct endpoint *address,
                  struct store_error *error)
{
    struct settings settings;
    live_copy(node->services->settings, &settings);
    if (!stream)
        return store_fail(error, "out of memory or descriptors");
    return stream_dial(stream, address->host, address->port,
                       settings.tls_replication ? node->services->tls : NULL, DIAL_TIME, error);
}

static enum dial_outcome judge(struct slice line, struct store_error *reply)
{
    char text[STANDING_TEXT_SIZE];
    slice_escape(line, text, sizeof text);
    if (strncmp(text, "+OK", 3) == 0) {
        store_fail(reply, "%s", text + 1);
        return DIAL_ACCEPTED;
    }
    if (text[0] != '-') {
        store_fail(reply, "it is not a broomd: it answered '%s'", text);
        return DIAL_FAILED;
    }
    if (strstr(text, "unknown command")) {
        store_fail(reply, "it is not a broomd that can feed replicas");
        return DIAL_FAILED;
    }

    const char *hint = "";
    if (strstr(text, "NOAUTH") || strstr(text, "WRONGPASS") || strstr(text, "ERR AUTH"))
        hint = " (primary_password must be the primary's password)";
    else if (strstr(text, "NOPERM"))
        hint = " (primary_user needs +replicate in the primary's acl_file)";
    store_fail(reply, "it answered: %s%s", text + 1, hint);
    return strstr(text, HANDSHAKE_WRONG_VERSION) ? DIAL_TOO_NEW : DIAL_REFUSED;
}

enum dial_outcome dial_exchange(const struct node *node, uint64_t generation, struct peer *peer,
                                unsigned count, int64_t timeout, struct store_error *reply)
{
    for (int64_t deadline = clock_monotonic() + timeout;;) {
        bool open = peer_send(peer, reply);
        open = peer_receive(peer, REPLY_MAX, reply) && open;
        struct slice input = peer_input(peer);
        const char *end = memmem(input.data, input.size, "\r\n", 2);
        if (end || input.size >= REPLY_MAX) {
            size_t size = end ? (size_t)(end - input.data) : input.size;
            enum dial_outcome outcome = judge((struct slice){input.data, size}, reply);
            size = MIN(size + 2, input.size);
            peer_keep(peer, (struct slice){input.data + size, input.size - size});
            if (outcome != DIAL_ACCEPTED || --count == 0)
                return outcome;
        } else if (!open) {
            return DIAL_FAILED;
        } else if (node->generation != generation || clock_monotonic() > deadline) {
            store_fail(reply, "it is silent");
            return DIAL_FAILED;
        } else {
            peer_wait(peer, PACKET_INTERVAL);
        }
    }
}

enum dial_outcome dial_introduce(const struct node *node, uint64_t generation, struct peer *peer,
                                 const struct handshake *handshake, int64_t timeout,
                                 struct store_error *reply)
{
    struct settings settings;
    live_copy(node->services->settings, &settings);
    unsigned count =
        handshake_write_auth(&peer->output, settings.primary_user, settings.primary_password);
    handshake_write(&peer->output, handshake);
    return dial_exchange(node, generation, peer, count + 1, timeout, reply);
}
