/* A client's connection to a server on loopback. Any error, or error reply, ends the program. */
#ifndef TESTS_BENCH_SUPPORT_WIRE_H
#define TESTS_BENCH_SUPPORT_WIRE_H

#include "tests/bench/support/keys.h"

enum {
    WIRE_PIPELINE_MAX = 1024, /* so few that a blocking send cannot deadlock against replies */
    WIRE_REQUEST_MAX = 256,
    WIRE_TIMEOUT_SECONDS = 60,
};

struct wire {
    int socket;
    size_t parsed, received;
    char input[16384];
};

enum wire_reply {
    WIRE_INCOMPLETE,
    WIRE_NULL,
    WIRE_BULK,
    WIRE_STATUS,
    WIRE_ZERO,
    WIRE_NONZERO, /* any other integer */
    WIRE_REPLY_KINDS,
};

/* Returns once the server has answered a PING. */
void wire_connect(struct wire *wire, uint64_t port);
void wire_send(const struct wire *wire, const char *begin, const char *end);

/* Reads once, and waits if there is nothing to read. */
void wire_receive(struct wire *wire);

/* Takes the next reply from what has been received. A bulk string's bytes start at *body, end with
 * CRLF and last until the next receive. */
enum wire_reply wire_next(struct wire *wire, const char **body);

/* As wire_next(), but receives until there is a reply. */
enum wire_reply wire_await(struct wire *wire, const char **body);

/* These write a request at `out` and return its end. */

static inline char *wire_text(char *out, const char *text)
{
    return mempcpy(out, text, strlen(text));
}

static inline char *wire_key(char *out, uint64_t serial)
{
    _Static_assert(KEY_SIZE == 16, "the request spells the size out");
    out = wire_text(out, "$16\r\n");
    key_text(serial, out);
    return wire_text(out + KEY_SIZE, "\r\n");
}

static inline char *wire_value(char *out, uint64_t serial)
{
    _Static_assert(KEY_VALUE_SIZE == 32, "the request spells the size out");
    out = wire_text(out, "$32\r\n");
    key_value(serial, out);
    return wire_text(out + KEY_VALUE_SIZE, "\r\n");
}

static inline char *wire_get(char *out, uint64_t serial)
{
    return wire_key(wire_text(out, "*2\r\n$3\r\nGET\r\n"), serial);
}

#endif
