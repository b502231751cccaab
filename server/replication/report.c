#include "server/replication/report.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

#include "server/config/live.h"
#include "server/monitor/stats.h"

static uint64_t seconds_since(int64_t moment)
{
    return (uint64_t)((clock_monotonic() - moment) / SECOND);
}

static bool is_replica(void *context)
{
    struct role role = node_role(context);
    return role_is_replica(&role);
}

/* A client may wait for a replica's offset and then read, so it must not run ahead of the data. A
 * primary's must not fall behind its replicas', which have a commit before it is confirmed. */
static struct store_point reported_point(struct node *node)
{
    struct store *store = node->services->store;
    return is_replica(node) ? store_visible_point(store) : store_sound_point(store);
}

static void read_figures(void *context, struct stats *stats)
{
    struct node *node = context;
    struct role role = node_role(node);
    struct primary_link link = node_link(node);
    struct replicas_summary replicas = replicas_summarize(&node->replicas, NULL, NULL);
    bool replica = role_is_replica(&role);

    stats->is_replica = replica;
    stats->primary_link_up = replica && link.state == LINK_UP;
    stats->primary_declined = replica && link.state == LINK_DECLINED;
    stats->replicas = replicas.connected;
    stats->replicas_lacking = replica ? 0 : replicas.lacking;
    stats->replication_offset = reported_point(node).sequence;
    stats->replication_lag_commits = replica ? lag_commits(&link.lag) : replicas.lag_commits;
    stats->replication_lag_seconds =
        replica ? lag_seconds(&link.lag, clock_monotonic()) : replicas.lag_seconds;
}

/* INFO. */

struct listing {
    struct buffer *out;
    unsigned count;
};

static void add_number(struct buffer *out, const char *name, uint64_t number)
{
    buffer_printf(out, "%s:%" PRIu64 "\r\n", name, number);
}

static void describe_one(void *context, const struct replica *replica)
{
    struct listing *listing = context;
    if (!replica->address.port) /* Sentinel could not reach it */
        return;
    buffer_printf(listing->out,
                  "slave%u:ip=%s,port=%hu,state=%s,offset=%" PRIu64 ",lag=%" PRIu64 "\r\n",
                  listing->count++, replica->address.host, replica->address.port,
                  replica->online ? "online" : "send_bulk", replica->lag.synced,
                  lag_seconds(&replica->lag, clock_monotonic()));
}

static void describe_primary(struct node *node, struct buffer *out)
{
    struct buffer lines = {0};
    struct replicas_summary replicas =
        replicas_summarize(&node->replicas, describe_one, &(struct listing){.out = &lines});
    buffer_printf(out, "role:master\r\n");
    add_number(out, "connected_slaves", replicas.connected);
    add_number(out, "min_slaves_good_slaves", replicas.ready);
    buffer_append(out, lines.data, lines.size);
    out->failed |= lines.failed;
    buffer_release(&lines);
}

/* Sentinel never promotes a replica of priority 0. */
static unsigned priority_of(struct node *node)
{
    struct settings settings;
    live_copy(node->services->settings, &settings);
    return node_objection(node) ? 0 : settings.replica_priority;
}

/* Sentinel never promotes a replica whose link was down long before the primary was. With
 * sync_replicas, one that is chosen catches up, and the rule could only leave it nobody to choose.
 */
static uint64_t seconds_down(struct node *node, const struct primary_link *link, bool to_sentinel)
{
    struct settings settings;
    live_copy(node->services->settings, &settings);
    return to_sentinel && settings.sync_replicas > 0 ? 0 : seconds_since(link->down_since);
}

static void describe_replica(struct node *node, const struct endpoint *primary, bool to_sentinel,
                             struct buffer *out)
{
    struct primary_link link = node_link(node);
    bool up = link.state == LINK_UP;
    buffer_printf(out, "role:slave\r\nmaster_host:%s\r\nmaster_port:%hu\r\n", primary->host,
                  primary->port);
    buffer_printf(out, "master_link_status:%s\r\n", up ? "up" : "down");
    add_number(out, "master_last_io_seconds_ago", seconds_since(link.heard_at));
    add_number(out, "master_sync_in_progress",
               link.state == LINK_COPYING || link.state == LINK_CATCHING_UP);
    if (link.state == LINK_COPYING) {
        add_number(out, "master_sync_read_records", link.copied);
        if (link.copy_size > 0)
            add_number(out, "master_sync_perc", MIN(100 * link.copied / link.copy_size, 100));
    }
    add_number(out, "slave_repl_offset", reported_point(node).sequence);
    if (!up)
        add_number(out, "master_link_down_since_seconds", seconds_down(node, &link, to_sentinel));
    if (!up && link.trouble.text[0]) {
        /* Client libraries read a value with a comma and an equals sign as a list of pairs. */
        char text[sizeof link.trouble.text];
        slice_escape(slice_of(link.trouble.text), text, sizeof text);
        for (char *sign = text; (sign = strchr(sign, '='));)
            *sign = ' ';
        buffer_printf(out, "master_link_error:%s\r\n", text);
    }
    add_number(out, "slave_priority", priority_of(node));
    add_number(out, "slave_read_only", 1);
    add_number(out, "replica_announced", node_is_eligible(node));
    add_number(out, "connected_slaves", 0);
}

static void describe(void *context, bool to_sentinel, struct buffer *out)
{
    struct node *node = context;
    struct role role = node_role(node);
    if (role_is_replica(&role))
        describe_replica(node, &role.primary, to_sentinel, out);
    else
        describe_primary(node, out);

    struct store_point point = reported_point(node);
    buffer_printf(out, "role_state:%s\r\n", role_state_name(role.state));
    buffer_printf(out, "master_replid:%016" PRIx64 "%016" PRIx64 "%08" PRIx32 "\r\n", point.origin,
                  point.history, (uint32_t)role.term);
    add_number(out, "master_repl_offset", point.sequence);
    add_number(out, "repl_backlog_active", role_is_replica(&role) || role.has_replicas);
    add_number(out, "repl_backlog_size", node->backlog_size);
}

void report_attach(struct node *node)
{
    node->services->stats->replication =
        (struct replication_source){node, read_figures, describe, is_replica};
}

/* ROLE. */

struct role_listing {
    struct reply *reply;
    size_t count;
};

static void reply_decimal(struct reply *reply, uint64_t number)
{
    char text[sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%" PRIu64, number);
    reply_bulk(reply, slice_of(text));
}

static void list_one(void *context, const struct replica *replica)
{
    struct role_listing *listing = context;
    if (!replica->online)
        return;
    listing->count++;
    reply_array(listing->reply, 3);
    reply_bulk(listing->reply, slice_of(replica->address.host));
    reply_decimal(listing->reply, replica->address.port);
    reply_decimal(listing->reply, replica->lag.synced);
}

void report_role(struct node *node, struct reply *reply)
{
    static const char *const states[] = {
        [LINK_DOWN] = "connect",     [LINK_DECLINED] = "connect", [LINK_COPYING] = "sync",
        [LINK_CATCHING_UP] = "sync", [LINK_UP] = "connected",
    };
    struct role role = node_role(node);
    int64_t offset = (int64_t)reported_point(node).sequence;
    if (role_is_replica(&role)) {
        reply_array(reply, 5);
        reply_bulk(reply, slice_of("slave"));
        reply_bulk(reply, slice_of(role.primary.host));
        reply_integer(reply, role.primary.port);
        reply_bulk(reply, slice_of(states[node_link(node).state]));
        reply_integer(reply, offset);
        return;
    }
    reply_array(reply, 3);
    reply_bulk(reply, slice_of("master"));
    reply_integer(reply, offset);
    size_t start = reply->buffer.size;
    struct role_listing listing = {.reply = reply};
    replicas_summarize(&node->replicas, list_one, &listing);
    reply_array_around(reply, start, listing.count);
}
