/* SUBSCRIBE, UNSUBSCRIBE and PUBLISH. */
#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/session/limits.h"
#include "server/session/session.h"

/* Each channel is confirmed by a reply of its own, which ends with how many the client has. */
static void begin_confirmation(struct call *call, const struct slice *name)
{
    reply_push(call->reply, 3);
    call_reply_string(call, call->command->name);
    if (name)
        reply_bulk(call->reply, *name);
    else
        reply_null(call->reply);
}

static void end_confirmation(struct call *call)
{
    reply_integer(call->reply, (int64_t)call->client->subscriptions);
    /* The client could not tell which of its channels it has. */
    if (call->reply->buffer.failed)
        client_kill(call->client);
}

static void command_subscribe(struct call *call)
{
    for (size_t i = 1; i < call->argc; i++) {
        if (call->client->subscriptions == LIMIT_SUBSCRIPTIONS) {
            reply_error(call->reply, "ERR too many subscriptions: the limit is %d",
                        LIMIT_SUBSCRIPTIONS);
            return;
        }
        if (!subscriber_add(&session_of(call)->subscriber, call->argv[i])) {
            reply_error(call->reply, "OOM the subscriptions do not fit in max_client_memory");
            return;
        }
        begin_confirmation(call, &call->argv[i]);
        end_confirmation(call);
    }
}

static void unsubscribe(struct call *call, struct slice name)
{
    begin_confirmation(call, &name);
    subscriber_remove(&session_of(call)->subscriber, name);
    end_confirmation(call);
}

static void command_unsubscribe(struct call *call)
{
    if (call->argc > 1) {
        for (size_t i = 1; i < call->argc; i++)
            unsubscribe(call, call->argv[i]);
    } else if (call->client->subscriptions > 0) {
        for (struct slice name; subscriber_any(&session_of(call)->subscriber, &name);)
            unsubscribe(call, name);
    } else {
        begin_confirmation(call, NULL);
        end_confirmation(call);
    }
}

static void command_publish(struct call *call)
{
    if (slice_is(call->argv[1], CLIENT_SENTINEL_CHANNEL))
        call->client->greets_sentinels = true;
    int64_t reached = channels_publish(call->services->channels, call->argv[1], call->argv[2]);
    if (reached < 0)
        reply_error(call->reply, "OOM the message does not fit in max_client_memory");
    else
        reply_integer(call->reply, reached);
}

/* clang-format off */
const struct command pubsub_commands[] = {
    {"subscribe", command_subscribe, -2, IRREVERSIBLE | WHILE_SUBSCRIBED, NO_KEYS, PUBSUB,
     "channel [channel ...]", "Receive what is published on this node to these channels",
     .channels = {1, -1, 1}},
    {"unsubscribe", command_unsubscribe, -1, IRREVERSIBLE | WHILE_SUBSCRIBED, NO_KEYS, PUBSUB,
     "[channel ...]", "Leave these channels, or all"},
    {"publish", command_publish, 3, IRREVERSIBLE, NO_KEYS, PUBSUB | FAST,
     "channel message", "Send a message to the channel's subscribers on this node",
     .channels = {1, 1, 1}},
    {0},
};
/* clang-format on */
