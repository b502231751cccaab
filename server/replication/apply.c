#include "server/replication/apply.h"

#include <inttypes.h>
#include <sys/param.h>

#include "server/monitor/log.h"
#include "server/monitor/stats.h"
#include "server/replication/discards.h"

#define LOG_INTERVAL (10 * SECOND)

static struct store *store_of(const struct applier *applier)
{
    return applier->node->services->store;
}

static struct store_bytes bytes_of(struct slice slice)
{
    return (struct store_bytes){slice.data, slice.size};
}

static void tell(struct applier *applier, enum packet_kind kind)
{
    applier->told_at = clock_monotonic();
    applier->tell(applier->context, kind, store_sound_point(store_of(applier)).sequence);
}

static void tell_declined(struct applier *applier)
{
    applier->state = LINK_DECLINED;
    applier->tell(applier->context, PACKET_DECLINE,
                  node_is_eligible(applier->node) ? store_sound_point(store_of(applier)).sequence
                                                  : 0);
}

static void report_if_due(struct applier *applier)
{
    if (clock_monotonic() - applier->told_at >= PACKET_INTERVAL)
        tell(applier, applier->state == LINK_COPYING ? PACKET_BUSY : PACKET_SYNCED);
}

static bool keep_working(void *context)
{
    struct applier *applier = context;
    report_if_due(applier);
    return applier->node->generation == applier->generation;
}

static void publish(struct applier *applier)
{
    applier->link->state = applier->state;
    if (!applier->claiming)
        node_publish(applier->node, applier->generation, applier->link);
}

static bool hold(struct applier *applier, struct store_error *error)
{
    return node_hold(applier->node, applier->generation) ||
           store_fail(error, "the role has changed");
}

/* Passes on the result of a step that depends on this node's disk and limits. */
static bool note_stored(struct applier *applier, bool stored)
{
    applier->unfit |= !stored;
    return stored;
}

/* Saves what has been learned from the primary, if it is news. */
static bool remember(struct applier *applier, enum loss consent, uint64_t in_step, uint64_t term,
                     struct store_error *error)
{
    if (!hold(applier, error))
        return false;
    struct role role = node_role(applier->node);
    if (applier->claiming)
        term = MAX(term, role.term);
    bool news = role.consent != consent || role.in_step != in_step || role.term != term;
    role.consent = consent;
    role.in_step = in_step;
    role.term = term;
    bool saved = !news || node_save(applier->node, &role, error);
    node_release(applier->node);
    return note_stored(applier, saved);
}

static bool take_peers(struct applier *applier, struct slice text, struct store_error *error)
{
    struct addresses peers;
    if (!addresses_parse(&peers, text))
        return store_fail(error, "the primary sent a list of peers that cannot be read");
    if (!hold(applier, error))
        return false;
    struct role role = node_role(applier->node);
    for (size_t i = 0; applier->claiming && i < role.peers.count; i++)
        addresses_add(&peers, &role.peers.items[i]);
    bool news = !addresses_equal(&role.peers, &peers);
    role.peers = peers;
    bool saved = !news || node_save(applier->node, &role, error);
    node_release(applier->node);
    return saved;
}

/* The greeting. */

/* The primary cannot tell where they parted if it never had this node's last history. */
static void find_fork(struct applier *applier)
{
    struct greeting *greeting = &applier->greeting;
    struct store *store = store_of(applier);
    greeting->shared = MAX(greeting->shared, store_shared_sequence(store, greeting->point));
    for (size_t i = 0; i < greeting->history_count; i++)
        greeting->shared =
            MAX(greeting->shared, store_shared_sequence(store, greeting->histories[i]));
}

/* Following a primary that has been replaced would confirm writes that its successor lacks. */
static bool check_term(struct applier *applier, struct store_error *error)
{
    struct role role = node_role(applier->node);
    if (applier->claiming || applier->greeting.term >= role_least_term(&role) ||
        applier->greeting.point.origin != store_point(store_of(applier)).origin)
        return true;
    tell_declined(applier);
    return store_fail(error, "the primary is from before the last failover, or was restored from a "
                             "backup, so this node keeps its data. Send REPLICAOF with the right "
                             "primary's address, or with this one's to follow it all the same");
}

static enum loss loss_of(struct store_point own, const struct greeting *greeting)
{
    if (own.sequence == 0)
        return LOSS_NONE;
    if (greeting->point.sequence == 0)
        return LOSS_ALL_FOR_NOTHING;
    if (greeting->point.origin != own.origin)
        return LOSS_ALL;
    return greeting->shared == own.sequence ? LOSS_NONE : LOSS_TAIL;
}

static bool decline(struct applier *applier, enum loss loss, struct store_error *error)
{
    static const char *const causes[] = {
        [LOSS_NONE] = "has nothing to give",
        [LOSS_TAIL] = "lacks commits that this replica has, as if restored from a backup",
        [LOSS_ALL] = "holds an unrelated database",
        [LOSS_ALL_FOR_NOTHING] = "is empty",
    };
    tell_declined(applier);
    if (loss == LOSS_TAIL && node_role(applier->node).in_step && !node_is_eligible(applier->node))
        return store_fail(error, "this node's data has been repaired or replaced, and may differ. "
                                 "Send REPLICAOF with the primary's address to take a full copy");
    return store_fail(error,
                      "the primary %s, so this node keeps its data. Promote it with REPLICAOF NO "
                      "ONE, or send REPLICAOF with the primary's address to give the data up",
                      causes[loss]);
}

static void log_loss(const struct applier *applier, enum loss loss, struct store_point own)
{
    if (loss == LOSS_TAIL)
        log_line(LOG_LEVEL_WARNING,
                 "discarding commits %" PRIu64 " to %" PRIu64 " (%" PRIu64 " in all), which %s "
                 "does not have, once a full copy is here",
                 applier->greeting.shared + 1, own.sequence, applier->discarding, applier->primary);
    else if (loss != LOSS_NONE)
        log_line(LOG_LEVEL_WARNING,
                 "discarding all the data, up to commit %" PRIu64 ", once a full copy of the "
                 "unrelated database on %s is here",
                 own.sequence, applier->primary);
    else
        log_line(LOG_LEVEL_INFO, "taking a full copy from %s", applier->primary);
}

static bool check_room(struct applier *applier, struct store_error *error)
{
    uint64_t needed = applier->greeting.bytes, room = store_disk_room(store_of(applier));
    uint64_t limit = applier->node->max_db_size;
    if (needed > limit)
        return store_fail(error, "a full copy of %" PRIu64 " MB would exceed max_db_size",
                          needed >> 20);
    return needed <= room ||
           store_fail(error, "a full copy of %" PRIu64 " MB would not fit on the disk",
                      needed >> 20);
}

/* A client's own order is obeyed even if they cannot be saved, and needs no export of a database
 * that it has chosen to replace. */
static bool save_discards(struct applier *applier, enum loss loss, enum loss consent,
                          struct store_error *error)
{
    bool ordered = consent == LOSS_ALL_FOR_NOTHING;
    struct store_error cause;
    struct discards discards = {
        .store = store_of(applier),
        .directory = applier->node->directory,
        .shared = loss == LOSS_TAIL ? applier->greeting.shared : 0,
        .proceed = keep_working,
        .context = applier,
    };
    if (loss == LOSS_NONE || (ordered && loss != LOSS_TAIL))
        return true;
    if (discards_save(&discards, &cause))
        log_line(LOG_LEVEL_WARNING, "what %s lacks is saved in %s, for 'broomd import'",
                 applier->primary, discards.path);
    else if (ordered)
        log_line(LOG_LEVEL_WARNING, "what %s lacks is not saved: %s", applier->primary, cause.text);
    else
        return store_fail(error,
                          "the commits that the primary lacks cannot be saved: %s. Send REPLICAOF "
                          "with the primary's address to give them up",
                          cause.text);
    return true;
}

static bool consider_offer(struct applier *applier, struct store_error *error)
{
    struct store_point own = store_point(store_of(applier));
    struct role role = node_role(applier->node);
    find_fork(applier);
    enum loss loss = loss_of(own, &applier->greeting);

    /* Data that has never followed any primary may be a backup, and the only copy. */
    bool restored = !role.term && !role.in_step && !role.has_replicas;
    bool superseded = loss == LOSS_TAIL && applier->greeting.term > role.term && !restored;
    bool has_nothing =
        own.sequence > 0 && applier->greeting.shared == applier->greeting.point.sequence;
    if (applier->claiming ? loss != LOSS_NONE || has_nothing : loss > role.consent && !superseded)
        return decline(applier, loss, error);
    if (!check_term(applier, error) || !note_stored(applier, check_room(applier, error)))
        return false;
    applier->state = LINK_COPYING;
    if (!save_discards(applier, loss, role.consent, error))
        return false;

    /* Consent narrows to the primary that was met, in case that one dies and comes back empty. */
    if (!remember(applier, loss, loss == LOSS_NONE ? role.in_step : 0,
                  MIN(role.term, applier->greeting.term), error))
        return false;
    applier->installation = store_install_open(store_of(applier), error);
    if (!note_stored(applier, applier->installation != NULL))
        return false;
    if (loss != LOSS_NONE)
        applier->discarding = own.sequence - (loss == LOSS_TAIL ? applier->greeting.shared : 0);
    log_loss(applier, loss, own);
    applier->link->copied = 0;
    applier->link->copy_size = applier->greeting.records;
    applier->logged_at = clock_monotonic();
    tell(applier, PACKET_ACCEPT);
    return true;
}

/* From here on the data is part of the primary's past, so nothing is left to consent to. */
static bool begin_commits(struct applier *applier, struct store_error *error)
{
    if (!remember(applier, LOSS_NONE, node_role(applier->node).in_step, applier->greeting.term,
                  error))
        return false;
    applier->state = LINK_CATCHING_UP;
    applier->told_at = 0;
    return true;
}

static bool resume(struct applier *applier, struct store_error *error)
{
    if (!check_term(applier, error))
        return false;
    log_line(LOG_LEVEL_INFO, "resuming from %s after commit %" PRIu64 ", with nothing discarded",
             applier->primary, store_point(store_of(applier)).sequence);
    stats_add(&applier->node->services->stats->resumptions, 1);
    return begin_commits(applier, error);
}

/* A full copy. */

static bool add_to_copy(struct applier *applier, struct slice run, struct store_error *error)
{
    struct primary_link *link = applier->link;
    link->copied = MAX(link->copied, store_copy_progress(bytes_of(run)));
    if (clock_monotonic() - applier->logged_at >= LOG_INTERVAL) {
        applier->logged_at = clock_monotonic();
        log_line(LOG_LEVEL_INFO, "copied %" PRIu64 " of about %" PRIu64 " records from %s",
                 link->copied, MAX(link->copied, link->copy_size), applier->primary);
    }
    return note_stored(applier, store_install_add(applier->installation, bytes_of(run), error));
}

static bool install(struct applier *applier, struct store_error *error)
{
    if (!hold(applier, error))
        return false;
    bool installed = store_install_finish(applier->installation, keep_working, applier, error);
    node_release(applier->node);
    store_install_close(applier->installation);
    applier->installation = NULL;
    if (!note_stored(applier, installed))
        return false;

    struct stats_source *stats = applier->node->services->stats;
    stats_add(&stats->full_copies, 1);
    stats_add(&stats->discarded_commits, applier->discarding);
    log_line(LOG_LEVEL_INFO, "installed a full copy from %s, up to commit %" PRIu64,
             applier->primary, store_point(store_of(applier)).sequence);
    return begin_commits(applier, error);
}

/* Commits. */

static bool apply(struct applier *applier, struct store_error *error)
{
    struct buffer *commits = &applier->commits;
    if (commits->size == 0)
        return true;
    if (!hold(applier, error))
        return false;
    bool applied =
        store_apply(store_of(applier), (struct store_bytes){commits->data, commits->size}, error);
    node_release(applier->node);
    buffer_truncate(commits, 0);
    applier->told_at = 0;
    return note_stored(applier, applied);
}

static void warn_if_oversized(struct applier *applier)
{
    if (clock_monotonic() - applier->logged_at < SECOND)
        return;
    applier->logged_at = clock_monotonic();
    bool oversized = node_is_oversized(applier->node);
    if (oversized && !applier->oversized)
        log_line(LOG_LEVEL_WARNING, "the data exceeds max_db_size: this replica goes on following, "
                                    "but cannot be promoted until the setting is raised");
    applier->oversized = oversized;
}

/* A node becomes eligible before it says that it has synced what makes it so. */
static bool note_progress(struct applier *applier, struct store_error *error)
{
    struct store_point own = store_point(store_of(applier));
    warn_if_oversized(applier);
    lag_note(&applier->link->lag, applier->head, own.sequence, applier->link->heard_at);
    if (applier->state != LINK_CATCHING_UP || own.sequence < applier->greeting.point.sequence)
        return true;
    if (!remember(applier, LOSS_NONE, own.history, applier->greeting.term, error))
        return false;
    if (!applier->claiming)
        log_line(LOG_LEVEL_INFO, "in step with %s at commit %" PRIu64, applier->primary,
                 own.sequence);
    applier->state = LINK_UP;
    applier->link->trouble.text[0] = '\0';
    return true;
}

static bool take_packet(struct applier *applier, const struct packet *packet,
                        struct store_error *error)
{
    char text[256];
    applier->head = packet->sequence;
    if (packet->kind == PACKET_CLOSE) {
        applier->closed = true;
        return store_fail(error, "the primary ended the link: %s",
                          slice_escape(packet->payload, text, sizeof text));
    }
    if (applier->state == LINK_DOWN && packet_read_greeting(packet, &applier->greeting)) {
        if (packet->kind == PACKET_RESUME)
            return resume(applier, error);
        if (packet->kind == PACKET_OFFER)
            return consider_offer(applier, error);
    }
    if (applier->state == LINK_COPYING && packet->kind == PACKET_COPY)
        return add_to_copy(applier, packet->payload, error);
    if (applier->state == LINK_COPYING && packet->kind == PACKET_COPY_END)
        return install(applier, error);
    if (applier->state >= LINK_CATCHING_UP && packet->kind == PACKET_COMMITS) {
        buffer_append(&applier->commits, packet->payload.data, packet->payload.size);
        return !applier->commits.failed || store_fail(error, "out of memory");
    }
    if (applier->state >= LINK_CATCHING_UP && packet->kind == PACKET_PEERS)
        return take_peers(applier, packet->payload, error);
    return store_fail(error, "the primary sent a packet out of turn");
}

static bool take_packets(struct applier *applier, struct slice *input, struct store_error *error)
{
    struct packet packet;
    enum packet_status status;
    while ((status = packet_read(input, SIZE_MAX, &packet)) == PACKET_WHOLE) {
        if (!take_packet(applier, &packet, error))
            return false;
    }
    return status == PACKET_PARTIAL || store_fail(error, "the stream from the primary is damaged");
}

bool applier_take(struct applier *applier, struct slice *input, struct store_error *error)
{
    if (input->size == 0)
        buffer_release(&applier->commits);
    bool goes_on = take_packets(applier, input, error);

    /* What came before the end still counts. */
    if (applier->state >= LINK_CATCHING_UP &&
        (!apply(applier, error) || !note_progress(applier, error))) {
        applier->closed = false;
        return false;
    }
    if (applier->state >= LINK_COPYING) {
        report_if_due(applier);
        publish(applier);
    }
    return goes_on;
}

void applier_end(struct applier *applier)
{
    if (applier->installation)
        store_install_close(applier->installation);
    buffer_release(&applier->commits);
}
