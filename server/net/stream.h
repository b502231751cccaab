/* A blocking connection, for a thread of its own: TCP or a Unix socket, with or without TLS. One
 * thread may read while another writes, and any may interrupt.
 *
 * `timeout` is how many nanoseconds a call may wait with no byte moving. Errors are short phrases,
 * such as "Connection refused", that do not name the peer. */
#ifndef SERVER_NET_STREAM_H
#define SERVER_NET_STREAM_H

#include "server/monitor/clients.h"
#include "server/net/tls.h"
#include "server/net/transport.h"

struct stream;

/* Not connected yet. Returns NULL if memory or descriptors ran out. */
struct stream *stream_create(void);

/* Closes it. No other thread may still be using it. NULL is allowed. */
void stream_free(struct stream *stream);

/* Connects to a name or an address, trying each address in turn. With `tls`, the peer must show a
 * trusted certificate for `host`. Looking up a name heeds neither `timeout` nor an interruption. */
bool stream_dial(struct stream *stream, const char *host, unsigned port, struct tls *tls,
                 int64_t timeout, struct store_error *error);

/* Or takes a connection that is already open, and leaves `transport` closed. `user` is who logged
 * in on it, or NULL for the default user. Returns false if memory ran out. */
bool stream_adopt(struct stream *stream, struct transport *transport, const char *user);

/* Shows a connected stream in CLIENT LIST until it is freed. CLIENT KILL then interrupts it. */
void stream_register(struct stream *stream, struct clients *clients, enum client_type type);

/* Of a registered stream: this end, as HOST:PORT. */
const char *stream_local_address(const struct stream *stream);

/* Gives at least one byte, or none if `timeout` has passed; 0 does not wait. Fails at the end of
 * the input too. */
bool stream_read_some(struct stream *stream, void *data, size_t capacity, size_t *size,
                      int64_t timeout, struct store_error *error);

/* Writes all `size` bytes, or fails, after which the stream is of no more use. */
bool stream_write(struct stream *stream, const void *data, size_t size, int64_t timeout,
                  struct store_error *error);

/* Takes what fits now, which may be nothing. The rest must be offered again. */
bool stream_write_some(struct stream *stream, const void *data, size_t size, size_t *moved,
                       struct store_error *error);

/* For a thread that both reads and writes: waits until a read is worth trying, or a write if it is
 * `writing`, or the descriptor `other` is readable. Returns whether `other` is. */
bool stream_wait(struct stream *stream, bool writing, int other, int64_t timeout);

/* Makes the calls that are waiting, and all later ones, fail. */
void stream_interrupt(struct stream *stream);

#endif
