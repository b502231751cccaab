/* The request with which a replica asks to be fed, after AUTH:
 *
 *   REPLICATE version id host port origin history sequence
 *
 * The host and port are where it serves clients; a host of "-" means the address that it comes
 * from. The last three are its point. The id and the point are in hexadecimal. */
#ifndef SERVER_REPLICATION_HANDSHAKE_H
#define SERVER_REPLICATION_HANDSHAKE_H

#include "protocol/buffer.h"
#include "server/config/endpoint.h"
#include "store/replica/replica.h"

#define HANDSHAKE_WORDS 8
#define HANDSHAKE_WRONG_VERSION "this node speaks version"
#define HANDSHAKE_ANY_HOST "-"

struct handshake {
    unsigned version;
    uint64_t id;
    struct endpoint address;
    struct store_point point;
};

/* Writes AUTH, unless the password is empty, and REPLICATE. Returns how many replies will come. */
unsigned handshake_write(struct buffer *out, const struct handshake *handshake, const char *user,
                         const char *password);

bool handshake_read(struct handshake *handshake, const struct slice *argv, size_t argc,
                    struct store_error *error);

#endif
