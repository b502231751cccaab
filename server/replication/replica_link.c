#include "server/replication/replica_link.h"

#include <stdlib.h>
#include <sys/param.h>

#include "server/replication/orders.h"
#include "store/figures.h"

#define SILENCE_TO_HANG_UP (30 * SECOND)
#define CLOSING_TIME (10 * SECOND) /* for a replica to take the last commits */

enum {
    INPUT_MAX = 16 << 10,
};

static bool take_packet(struct replica_link *link, const struct packet *packet)
{
    struct replicas *replicas = &link->node->replicas;
    bool synced = packet->kind == PACKET_SYNCED || packet->kind == PACKET_SYNCED_IN_DOUBT;
    if (synced && link->feeding && packet->sequence <= link->sent) {
        link->synced = packet->sequence;
        replicas_synced(replicas, &link->replica, packet->sequence, packet->kind != PACKET_SYNCED);
    } else if (packet->kind == PACKET_HANDOVER && link->feeding &&
               link->replica.version == PACKET_VERSION_1_1) {
        return order_hand_over(link->node, &link->replica.address, NULL, &link->error);
    } else if (packet->kind == PACKET_ACCEPT || packet->kind == PACKET_DECLINE) {
        link->answer = packet->kind;
        if (packet->kind == PACKET_DECLINE && packet->sequence > 0 && !link->replica.successor)
            replicas_note_outranked(replicas);
    } else if (packet->kind != PACKET_BUSY) {
        return store_fail(&link->error, "it sent a packet out of turn");
    }
    return true;
}

/* Receiving comes first: a replica may have said HANDOVER and gone while this node was paused. */
static bool exchange(struct replica_link *link)
{
    struct peer *peer = &link->peer;
    bool open = peer_receive(peer, INPUT_MAX, &link->error);
    struct slice input = peer_input(peer);
    struct packet packet;
    enum packet_status status;
    while ((status = packet_read(&input, 0, &packet)) == PACKET_WHOLE) {
        if (!take_packet(link, &packet))
            return false;
    }
    peer_keep(peer, input);
    if (status == PACKET_DAMAGED)
        return store_fail(&link->error, "its stream is damaged");
    return open && peer_send(peer, &link->error);
}

/* A snapshot keeps LMDB from using its pages again, so writes make the file grow. */
static bool holds_too_much(const struct replica_link *link)
{
    struct store_figures figures;
    store_figures_read(link->node->services->store, &figures);
    return figures.db_disk_bytes > link->file_limit;
}

static bool is_worth_keeping(struct replica_link *link)
{
    int64_t now = clock_monotonic();
    if (!link->closing) {
        link->closing = replicas_closing(&link->node->replicas, &link->replica);
        link->closing_since = now;
    }
    if (link->closing && (!link->feeding || now - link->closing_since > CLOSING_TIME))
        return store_fail(&link->error, "%s", link->closing);
    if (now - link->peer.heard_at > SILENCE_TO_HANG_UP)
        return store_fail(&link->error, "it is silent");
    if (link->file_limit && holds_too_much(link))
        return store_fail(&link->error,
                          "its copy is too slow for the writes, and is making the data file grow: "
                          "raise replica_backlog_size to allow more");
    return true;
}

bool replica_link_poll(struct replica_link *link)
{
    link->broken = !exchange(link);
    return !link->broken && is_worth_keeping(link);
}

bool replica_link_flush(struct replica_link *link)
{
    link->spoke_at = clock_monotonic();
    while (replica_link_poll(link)) {
        if (!peer_is_sending(&link->peer))
            return true;
        peer_wait(&link->peer, PACKET_INTERVAL);
    }
    return false;
}

static void queue(struct replica_link *link, enum packet_kind kind, struct slice payload)
{
    uint64_t head = store_point(link->node->services->store).sequence;
    packet_write(&link->peer.output, (struct packet){kind, head, payload});
}

bool replica_link_send(struct replica_link *link, enum packet_kind kind, struct store_bytes run)
{
    char *room = NULL;
    bool fits = true;
    if (link->replica.version == PACKET_VERSION_1_1 && run.size > 0)
        fits = (room = malloc(run.size)) ? store_downgrade(&run, room, &link->error)
                                         : store_fail(&link->error, "out of memory");
    if (fits)
        queue(link, kind, (struct slice){run.data, run.size});
    free(room);
    return fits && replica_link_flush(link);
}

/* Closing with unread input would reset the connection, and could take the last packets with it. */
void replica_link_close(struct replica_link *link)
{
    if (link->broken)
        return;
    struct store_error ignored;
    struct peer *peer = &link->peer;
    int64_t deadline = clock_monotonic() + SECOND;
    if (link->closing && link->feeding && link->synced < link->sent)
        deadline = MAX(deadline, link->closing_since + CLOSING_TIME);
    queue(link, PACKET_CLOSE, slice_of(link->error.text));
    while (peer_send(peer, &ignored) && peer_receive(peer, INPUT_MAX, &ignored) &&
           clock_monotonic() < deadline) {
        buffer_truncate(&peer->input, 0);
        peer_wait(peer, PACKET_INTERVAL);
    }
}
