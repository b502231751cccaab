/* Encodes replies in RESP2 or RESP3. No function returns an error: check `buffer.failed`
 * afterwards. */
#ifndef PROTOCOL_REPLY_H
#define PROTOCOL_REPLY_H

#include "protocol/buffer.h"
#include "protocol/slice.h"

struct reply {
    struct buffer buffer;
    bool resp3;
};

/* `text` is the program's own, and holds no line break. */
void reply_status(struct reply *reply, const char *text);

/* The message starts with its code, as in "ERR syntax error". It may quote a client: control
 * characters become spaces, and it is cut at 511 bytes. */
__attribute__((format(printf, 2, 3))) void reply_error(struct reply *reply, const char *format,
                                                       ...);

void reply_integer(struct reply *reply, int64_t value);
void reply_boolean(struct reply *reply, bool value); /* 1 or 0 in RESP2 */
void reply_bulk(struct reply *reply, struct slice value);

/* Text for people: a verbatim string in RESP3, a bulk string in RESP2. */
void reply_verbatim(struct reply *reply, struct slice text);

void reply_null(struct reply *reply);
void reply_null_array(struct reply *reply);

/* Headers, to be followed by `count` elements, or by `count` pairs for a map. */
void reply_array(struct reply *reply, size_t count);
void reply_set(struct reply *reply, size_t count);
void reply_map(struct reply *reply, size_t count);

/* The header of a message that answers no request: a push in RESP3, an array in RESP2. */
void reply_push(struct reply *reply, size_t count);

/* Make an array, or a set, of the `count` elements written since `buffer.size` was `start`. */
void reply_array_around(struct reply *reply, size_t start, size_t count);
void reply_set_around(struct reply *reply, size_t start, size_t count);

#endif
