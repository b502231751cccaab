/* The EXPIRE, TTL and PERSIST families. */
#include "server/commands/call.h"
#include "server/commands/deadline.h"
#include "server/commands/handlers.h"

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
    bool applies = call_lookup(call, 1, &record) && conditions_hold(only, record.expires, when);
    if (applies)
        deadline_set(call, &record, when);
    reply_integer(call->reply, applies);
}

void command_expire(struct call *call)
{
    expire(call, &time_ex);
}

void command_pexpire(struct call *call)
{
    expire(call, &time_px);
}

void command_expireat(struct call *call)
{
    expire(call, &time_exat);
}

void command_pexpireat(struct call *call)
{
    expire(call, &time_pxat);
}

static int64_t time_to_live(struct call *call, const struct time_form *form)
{
    struct store_record record;
    if (!call_lookup(call, 1, &record))
        return TTL_NO_KEY;
    if (record.expires == STORE_NO_EXPIRY)
        return TTL_NO_EXPIRY;
    int64_t span = record.expires - (form->absolute ? 0 : store_now(call->txn));
    bool rounds_up = 2 * (span % form->unit) >= form->unit;
    return span / form->unit + rounds_up;
}

void command_ttl(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_ex));
}

void command_pttl(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_px));
}

void command_expiretime(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_exat));
}

void command_pexpiretime(struct call *call)
{
    reply_integer(call->reply, time_to_live(call, &time_pxat));
}

void command_persist(struct call *call)
{
    struct store_record record;
    reply_integer(call->reply, call_lookup(call, 1, &record) && deadline_clear(call, &record));
}
