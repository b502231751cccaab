#include "server/acl/refusals.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "store/base/clock.h"

enum {
    TEXT_MAX = 256, /* of a user or an object: the rest is cut */
    LINES_PER_PERIOD = 20,
};

#define REPEAT_TIME (60 * SECOND)

struct refusal_entry {
    struct refusal refusal; /* points into `user` and `object` */
    uint64_t count, next_logged;
    int64_t latest; /* clock_monotonic() */
    struct buffer client;
    char user[TEXT_MAX], object[TEXT_MAX];
};

void refusals_init(struct refusals *refusals)
{
    *refusals = (struct refusals){.lock = PTHREAD_MUTEX_INITIALIZER};
}

static void free_entry(struct refusal_entry *entry)
{
    buffer_release(&entry->client);
    free(entry);
}

void refusals_clear(struct refusals *refusals)
{
    pthread_mutex_lock(&refusals->lock);
    while (refusals->count > 0)
        free_entry(refusals->newest[--refusals->count]);
    pthread_mutex_unlock(&refusals->lock);
}

/* Takes the entry that this refusal repeats out of the list, or returns NULL. */
static struct refusal_entry *take_repeated(struct refusals *refusals, const struct refusal *refusal,
                                           int64_t now)
{
    for (size_t i = 0; i < refusals->count; i++) {
        struct refusal_entry *entry = refusals->newest[i];
        const struct refusal *old = &entry->refusal;
        if (old->reason == refusal->reason && old->in_transaction == refusal->in_transaction &&
            slice_equals(old->user, refusal->user) && slice_equals(old->object, refusal->object) &&
            now - entry->latest < REPEAT_TIME) {
            for (refusals->count--; i < refusals->count; i++)
                refusals->newest[i] = refusals->newest[i + 1];
            return entry;
        }
    }
    return NULL;
}

static struct refusal_entry *create_entry(const struct refusal *refusal)
{
    struct refusal_entry *entry = calloc(1, sizeof *entry);
    if (!entry)
        return NULL;
    entry->refusal = *refusal;
    entry->next_logged = 1;
    entry->refusal.user.data = memcpy(entry->user, refusal->user.data, refusal->user.size);
    entry->refusal.object.data = memcpy(entry->object, refusal->object.data, refusal->object.size);
    return entry;
}

static void put_first(struct refusals *refusals, struct refusal_entry *entry)
{
    if (refusals->count == REFUSALS_MAX)
        free_entry(refusals->newest[--refusals->count]);
    for (size_t i = refusals->count++; i > 0; i--)
        refusals->newest[i] = refusals->newest[i - 1];
    refusals->newest[0] = entry;
}

/* Anyone who can connect can provoke a refusal, so only a few lines are written in each period. */
static bool may_log(struct refusals *refusals, uint64_t *unlogged)
{
    if (log_throttle_allows(&refusals->period))
        refusals->lines = 0;
    if (refusals->lines == LINES_PER_PERIOD)
        return false;
    refusals->lines++;
    *unlogged = refusals->unlogged;
    refusals->unlogged = 0;
    return true;
}

static const char *const reasons[] = {
    [REFUSED_AUTH] = "auth",
    [REFUSED_COMMAND] = "command",
    [REFUSED_KEY] = "key",
    [REFUSED_CHANNEL] = "channel",
};

static void log_refusal(const struct refusal *refusal, const char *address, uint64_t count,
                        uint64_t unlogged)
{
    char user[TEXT_MAX], object[TEXT_MAX], note[96] = "";
    slice_escape(refusal->user, user, sizeof user);
    slice_escape(refusal->object, object, sizeof object);
    int size = count > 1 ? snprintf(note, sizeof note, " (%" PRIu64 " times)", count) : 0;
    if (unlogged > 0)
        (void)snprintf(note + size, sizeof note - (size_t)size,
                       " (%" PRIu64 " earlier refusals have no line)", unlogged);

    if (refusal->user_is_unknown)
        log_line(LOG_LEVEL_WARNING, "refused AUTH from %s: no such user%s", address, note);
    else if (refusal->reason == REFUSED_AUTH)
        log_line(LOG_LEVEL_WARNING,
                 "refused AUTH from %s as user %s: wrong password, or the user is off%s", address,
                 user, note);
    else
        log_line(LOG_LEVEL_WARNING, "refused user %s at %s the %s '%s'%s", user, address,
                 reasons[refusal->reason], object, note);
}

void refusals_add(struct refusals *refusals, struct refusal refusal, const struct client *client)
{
    if (refusal.user_is_unknown)
        refusal.user = slice_of("(unknown)");
    refusal.user.size = MIN(refusal.user.size, TEXT_MAX);
    refusal.object.size = MIN(refusal.object.size, TEXT_MAX);
    int64_t now = clock_monotonic();
    uint64_t unlogged = 0, count = 1;
    bool due = true;

    pthread_mutex_lock(&refusals->lock);
    struct refusal_entry *entry = take_repeated(refusals, &refusal, now);
    if (entry || (entry = create_entry(&refusal))) {
        count = ++entry->count;
        due = count == entry->next_logged;
        if (due)
            entry->next_logged *= 10;
        entry->latest = now;
        buffer_truncate(&entry->client, 0);
        client_describe(client, &entry->client);
        put_first(refusals, entry);
    }
    bool logs = due && may_log(refusals, &unlogged);
    refusals->unlogged += due && !logs;
    pthread_mutex_unlock(&refusals->lock);
    if (logs)
        log_refusal(&refusal, client->address, count, unlogged);
}

static void reply_pair(struct reply *reply, const char *name, struct slice value)
{
    reply_bulk(reply, slice_of(name));
    reply_bulk(reply, value);
}

static void reply_entry(struct reply *reply, const struct refusal_entry *entry, int64_t now)
{
    const struct refusal *refusal = &entry->refusal;
    char age[32];
    (void)snprintf(age, sizeof age, "%.3f", (double)(now - entry->latest) / SECOND);

    reply_map(reply, 7);
    reply_bulk(reply, slice_of("count"));
    reply_integer(reply, (int64_t)entry->count);
    reply_pair(reply, "reason", slice_of(reasons[refusal->reason]));
    reply_pair(reply, "context", slice_of(refusal->in_transaction ? "multi" : "toplevel"));
    reply_pair(reply, "object", refusal->object);
    reply_pair(reply, "username", refusal->user);
    reply_pair(reply, "age-seconds", slice_of(age));
    reply_pair(reply, "client-info", (struct slice){entry->client.data, entry->client.size});
}

void refusals_reply(struct refusals *refusals, struct reply *reply, size_t limit)
{
    pthread_mutex_lock(&refusals->lock);
    int64_t now = clock_monotonic();
    size_t count = MIN(limit, refusals->count);
    reply_array(reply, count);
    for (size_t i = 0; i < count; i++)
        reply_entry(reply, refusals->newest[i], now);
    pthread_mutex_unlock(&refusals->lock);
}
