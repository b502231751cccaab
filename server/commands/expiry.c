/* The EXPIRE, TTL and PERSIST families. */
#include "server/commands/access.h"
#include "server/commands/deadline.h"
#include "server/commands/family.h"

enum {
    TTL_NO_EXPIRY = -1,
    TTL_NO_KEY = -2,
};

struct conditions {
    bool nx, xx, gt, lt;
};

static bool read_conditions(struct call *call, struct conditions *only)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (call_is(call, i, "nx")) {
            only->nx = true;
        } else if (call_is(call, i, "xx")) {
            only->xx = true;
        } else if (call_is(call, i, "gt")) {
            only->gt = true;
        } else if (call_is(call, i, "lt")) {
            only->lt = true;
        } else {
            reply_error(call->reply, "ERR Unsupported option %.*s", QUOTED(call->argv[i]));
            return false;
        }
    }
    if (only->nx && (only->xx || only->gt || only->lt)) {
        reply_error(call->reply,
                    "ERR NX and XX, GT or LT options at the same time are not compatible");
        return false;
    }
    if (only->gt && only->lt) {
        reply_error(call->reply, "ERR GT and LT options at the same time are not compatible");
        return false;
    }
    return true;
}

/* For GT and LT, a key with no expiry time expires later than any other. */
static bool conditions_hold(struct conditions only, int64_t current, int64_t wanted)
{
    if (current == STORE_NO_EXPIRY)
        return !only.xx && !only.gt;
    return !only.nx && (!only.gt || wanted > current) && (!only.lt || wanted < current);
}

static void expire(struct call *call, const struct time_form *form)
{
    struct conditions only = {0};
    int64_t when;
    if (!read_conditions(call, &only) || !deadline_read(call, 2, form, &when))
        return;

    struct store_record record;
    bool applies = access_read(call, 1, &record) && conditions_hold(only, record.expires, when);
    if (applies)
        deadline_set(call, &record, when);
    reply_integer(call->reply, applies);
}

static void command_expire(struct call *call)
{
    expire(call, &time_ex);
}

static void command_pexpire(struct call *call)
{
    expire(call, &time_px);
}

static void command_expireat(struct call *call)
{
    expire(call, &time_exat);
}

static void command_pexpireat(struct call *call)
{
    expire(call, &time_pxat);
}

static int64_t time_to_live(struct call *call, const struct time_form *form)
{
    struct store_record record;
    if (!access_peek(call, 1, &record))
        return TTL_NO_KEY;
    if (record.expires == STORE_NO_EXPIRY)
        return TTL_NO_EXPIRY;
    int64_t span = record.expires - (form->absolute ? 0 : store_now(call->txn));
    bool rounds_up = 2 * (span % form->unit) >= form->unit;
    return span / form->unit + rounds_up;
}

static void command_ttl(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_ex));
}

static void command_pttl(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_px));
}

static void command_expiretime(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_exat));
}

static void command_pexpiretime(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_pxat));
}

static void command_persist(struct call *call)
{
    struct store_record record;
    reply_integer(call->reply, access_read(call, 1, &record) && deadline_clear(call, &record));
}

/* clang-format off */
const struct command expiry_commands[] = {
    {"expire", command_expire, -3, WRITES | VALUES, ONE_KEY(W), KEYSPACE | FAST,
     "key seconds [NX|XX|GT|LT]", "Make a key expire after a time"},
    {"pexpire", command_pexpire, -3, WRITES | VALUES, ONE_KEY(W), KEYSPACE | FAST,
     "key milliseconds [NX|XX|GT|LT]", "Make a key expire after a time"},
    {"expireat", command_expireat, -3, WRITES | VALUES, ONE_KEY(W), KEYSPACE | FAST,
     "key unix-seconds [NX|XX|GT|LT]", "Make a key expire at a time"},
    {"pexpireat", command_pexpireat, -3, WRITES | VALUES, ONE_KEY(W), KEYSPACE | FAST,
     "key unix-milliseconds [NX|XX|GT|LT]", "Make a key expire at a time"},
    {"ttl", command_ttl, 2, READS, ONE_KEY(R), KEYSPACE | FAST,
     "key", "Give the seconds that a key has left"},
    {"pttl", command_pttl, 2, READS, ONE_KEY(R), KEYSPACE | FAST,
     "key", "Give the milliseconds that a key has left"},
    {"expiretime", command_expiretime, 2, READS, ONE_KEY(R), KEYSPACE | FAST,
     "key", "Give the Unix time at which a key expires, in seconds"},
    {"pexpiretime", command_pexpiretime, 2, READS, ONE_KEY(R), KEYSPACE | FAST,
     "key", "Give the Unix time at which a key expires, in milliseconds"},
    {"persist", command_persist, 2, WRITES | VALUES, ONE_KEY(W), KEYSPACE | FAST,
     "key", "Stop a key from expiring"},
    {0},
};
/* clang-format on */
