#include "server/tools/upload/link.h"

#include <stdio.h>

#include "server/net/stream.h"
#include "server/tools/console.h"
#include "store/base/clock.h"

#define DIAL_TIMEOUT (10 * SECOND)
#define TIMEOUT (120 * SECOND) /* a daemon slows its writers while the disk is behind */
#define TIMEOUT_WHEN_INTERRUPTED (3 * SECOND)

bool link_parse_address(const char *address, char host[LINK_HOST_SIZE], unsigned *port)
{
    const char *colon = strrchr(address, ':');
    int64_t number;
    if (!colon || !slice_to_integer(slice_of(colon + 1), &number) || number < 1 ||
        number > UINT16_MAX)
        return false;
    struct slice name = {address, (size_t)(colon - address)};
    if (name.size > 2 && address[0] == '[' && colon[-1] == ']')
        name = (struct slice){address + 1, name.size - 2};
    else if (memchr(name.data, ':', name.size))
        return false;
    *port = (unsigned)number;
    snprintf(host, LINK_HOST_SIZE, "%.*s", (int)name.size, name.data);
    return name.size > 0 && name.size < LINK_HOST_SIZE;
}

/* The settings may be the daemon's own, which tell its two ports apart. */
static bool wants_tls(const struct settings *settings, unsigned port)
{
    if (settings->tls_port)
        return port == settings->tls_port || port != settings->port;
    return settings->tls_replication || settings->tls_ca_cert_file[0];
}

static bool dial(struct link *link, const struct settings *settings, bool forced,
                 struct store_error *error)
{
    char host[LINK_HOST_SIZE];
    unsigned port;
    if (!link_parse_address(link->address, host, &port))
        return store_fail(error, "expected HOST:PORT");
    struct tls *tls = NULL;
    if (forced || wants_tls(settings, port)) {
        struct settings as_client = *settings;
        as_client.tls_port = 0;
        as_client.tls_replication = true;
        if (!(tls = tls_load(&as_client, error)))
            return false;
    }
    bool connected = stream_dial(link->stream, host, port, tls, DIAL_TIMEOUT, error);
    tls_free(tls);
    return connected;
}

bool link_open(struct link *link, const struct link_options *options, struct store_error *error)
{
    const char *address = options->address;
    const struct settings *settings = options->settings;
    struct store_error why;
    int64_t unused;
    *link = (struct link){
        .address = address, .stream = stream_create(), .replies = redisReaderCreate()};
    if (!link->stream || !link->replies)
        return store_fail(error, "out of memory");
    if (!dial(link, settings, options->tls, &why))
        return store_fail(error, "cannot connect to %s: %s", address, why.text);
    if (options->user)
        LINK_COMMAND(link, slice_of("AUTH"), slice_of(options->user), slice_of(settings->password));
    else if (settings->password[0])
        LINK_COMMAND(link, slice_of("AUTH"), slice_of(settings->password));
    else
        LINK_COMMAND(link, slice_of("PING"));
    return link_flush(link, error) && link_reply(link, &unused, error);
}

void link_close(struct link *link)
{
    stream_free(link->stream);
    if (link->replies)
        redisReaderFree(link->replies);
    buffer_release(&link->output.buffer);
}

void link_command(struct link *link, size_t argc, const struct slice *argv)
{
    reply_array(&link->output, argc);
    for (size_t i = 0; i < argc; i++)
        reply_bulk(&link->output, argv[i]);
}

static bool lose(struct link *link, const char *why, struct store_error *error)
{
    link->broken = true;
    return store_fail(error, "lost the connection to %s: %s%s", link->address, why,
                      link->answered ? "" : "; if that is a TLS port, add --tls");
}

bool link_flush(struct link *link, struct store_error *error)
{
    struct store_error why;
    if (link->output.buffer.failed)
        return lose(link, "out of memory", error);
    if (link->output.buffer.size > 0 && !stream_write(link->stream, link->output.buffer.data,
                                                      link->output.buffer.size, TIMEOUT, &why))
        return lose(link, why.text, error);
    buffer_truncate(&link->output.buffer, 0);
    return true;
}

static bool receive(struct link *link, struct store_error *error)
{
    char data[16 * 1024];
    size_t size = 0;
    struct store_error why;
    for (int64_t waited = 0; size == 0; waited += SECOND) {
        if (waited >= (console_interrupted() ? TIMEOUT_WHEN_INTERRUPTED : TIMEOUT))
            return lose(link, "it does not answer", error);
        if (!stream_read_some(link->stream, data, sizeof data, &size, SECOND, &why))
            return lose(link, why.text, error);
    }
    return redisReaderFeed(link->replies, data, size) == REDIS_OK ||
           lose(link, "out of memory", error);
}

static bool refuse(const struct link *link, const redisReply *reply, struct store_error *error)
{
    char quoted[300];
    const char *hint = "";
    slice_escape((struct slice){reply->str, reply->len}, quoted, sizeof quoted);
    if (strncmp(quoted, "NOAUTH", strlen("NOAUTH")) == 0)
        hint = "; give the password with -c FILE or --password";
    else if (strncmp(quoted, "WRONGTYPE", strlen("WRONGTYPE")) == 0)
        hint = "; delete the key, or with --into add --replace";
    return store_fail(error, "%s answered '%s'%s", link->address, quoted, hint);
}

static bool check_reply(const struct link *link, const redisReply *reply, struct store_error *error)
{
    size_t count = reply->type == REDIS_REPLY_ARRAY ? reply->elements : 0;
    for (size_t i = 0; i < count; i++) {
        if (reply->element[i]->type == REDIS_REPLY_ERROR)
            return refuse(link, reply->element[i], error);
    }
    return reply->type != REDIS_REPLY_ERROR || refuse(link, reply, error);
}

static redisReply *next_reply(struct link *link, struct store_error *error)
{
    void *reply = NULL;
    while (!reply) {
        if (redisReaderGetReply(link->replies, &reply) != REDIS_OK) {
            lose(link, "it does not speak the Redis protocol", error);
            return NULL;
        }
        if (!reply && !receive(link, error))
            return NULL;
    }
    link->answered = true;
    if (check_reply(link, reply, error))
        return reply;
    freeReplyObject(reply);
    return NULL;
}

bool link_reply(struct link *link, int64_t *number, struct store_error *error)
{
    redisReply *reply = next_reply(link, error);
    *number = 0;
    if (!reply)
        return false;
    const redisReply *first =
        reply->type == REDIS_REPLY_ARRAY && reply->elements > 0 ? reply->element[0] : reply;
    *number = first->type == REDIS_REPLY_INTEGER ? first->integer : 0;
    freeReplyObject(reply);
    return true;
}

redisReply *link_call(struct link *link, struct store_error *error)
{
    return link_flush(link, error) ? next_reply(link, error) : NULL;
}
