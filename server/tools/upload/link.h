/* A connection to a daemon, or to anything else that speaks its protocol. */
#ifndef SERVER_TOOLS_UPLOAD_LINK_H
#define SERVER_TOOLS_UPLOAD_LINK_H

#include <hiredis/hiredis.h>

#include "protocol/reply.h"
#include "server/config/settings.h"

struct link {
    const char *address;
    struct reply output; /* commands for link_flush(), which are encoded as replies are */
    bool broken;         /* nothing more can be sent or received */

    /* Private. */
    struct stream *stream;
    redisReader *replies;
    bool answered; /* it has, at least once */
};

/* Splits HOST:PORT, where an IPv6 host is in brackets. */
#define LINK_HOST_SIZE 256
bool link_parse_address(const char *address, char host[LINK_HOST_SIZE], unsigned *port);

struct link_options {
    const char *address;
    const struct settings *settings; /* for the password and TLS */
    const char *user;                /* or NULL */
    bool tls;                        /* whatever the settings say */
};

/* Connects and authenticates. Call link_close() even if it fails. */
bool link_open(struct link *link, const struct link_options *options, struct store_error *error);
void link_close(struct link *link);

/* Adds a command to the output. */
void link_command(struct link *link, size_t argc, const struct slice *argv);

#define LINK_COMMAND(link, ...)                                                                    \
    link_command(link, sizeof(struct slice[]){__VA_ARGS__} / sizeof(struct slice),                 \
                 (struct slice[]){__VA_ARGS__})

bool link_flush(struct link *link, struct store_error *error);

/* Waits for the next reply. Fails if that is an error or holds one, as EXEC's may, and then the
 * link is not broken. `*number` gets its integer, or that of its first element, or 0. */
bool link_reply(struct link *link, int64_t *number, struct store_error *error);

/* Flushes the output, which is one command, and gives its reply for freeReplyObject(). Returns NULL
 * where link_reply() would fail. */
redisReply *link_call(struct link *link, struct store_error *error);

#endif
