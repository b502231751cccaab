/* The request that one node sends to another, after AUTH:
 *
 *   REPLICATE version id host port origin history sequence term purpose
 *
 * The host and port are where it serves clients; a host of "-" means the address that it comes
 * from, and a port of 0 that it has none. Then comes its point. All from the id on, but for the
 * address, are 16 hexadecimal digits. Version 1 ends with the sequence, and is always to follow. */
#ifndef SERVER_REPLICATION_HANDSHAKE_H
#define SERVER_REPLICATION_HANDSHAKE_H

#include "protocol/buffer.h"
#include "server/config/endpoint.h"
#include "server/replication/state.h"
#include "store/replica/replica.h"

#define HANDSHAKE_WRONG_VERSION "this node speaks version"
#define HANDSHAKE_ANY_HOST "-"

enum purpose {
    PURPOSE_FOLLOW, /* the reply is +OK, and packets follow */
    PURPOSE_CLAIM,  /* the same, but the other node first hands over: see state.c */
    PURPOSE_ASK,    /* the reply is a standing */
};

struct handshake {
    unsigned version;
    uint64_t id;
    struct endpoint address;
    struct store_point point;
    uint64_t term; /* in a claim, the one that it is about to begin */
    enum purpose purpose;
};

/* Writes AUTH, unless it is the default user with no password. Returns how many replies come. */
unsigned handshake_write_auth(struct buffer *out, const char *user, const char *password);
void handshake_write(struct buffer *out, const struct handshake *handshake);

bool handshake_read(struct handshake *handshake, const struct slice *argv, size_t argc,
                    struct store_error *error);

/* Where a node stands, as it tells one that asks. */
struct standing {
    uint64_t run; /* random for each process, so that a node knows itself under any address */
    enum role_state state;
    uint64_t term, promised;
    struct store_point point;
    uint64_t shared; /* the last commit that it has in common with the one that asks */
    bool chosen;     /* see struct role */
    bool eligible;   /* its data is fit to be a primary's */
    bool linked;     /* it is in step with a primary */
};

/* As a status reply without its plus sign: OK, and a word of hexadecimal for each field. */
#define STANDING_TEXT_SIZE 256
const char *standing_print(const struct standing *standing, char text[STANDING_TEXT_SIZE]);
bool standing_parse(struct standing *standing, struct slice text);

#endif
