/* A connected socket, with or without TLS. No call waits. One thread at a time. */
#ifndef SERVER_NET_TRANSPORT_H
#define SERVER_NET_TRANSPORT_H

#include <stdbool.h>
#include <stddef.h>

struct transport {
    int fd;             /* non-blocking; -1 once closed */
    struct ssl_st *tls; /* or NULL. The first reads or writes make the handshake */

    /* With TLS, a read may have to wait until the socket is writable, and a write until it is
     * readable. */
    bool read_needs_writable;  /* read again when the socket is writable */
    bool write_needs_readable; /* write again when it is readable */

    const char *failure; /* static text, after TRANSPORT_FAILED */
};

enum transport_status {
    TRANSPORT_MOVED, /* at least one byte */
    TRANSPORT_BLOCKED,
    TRANSPORT_ENDED, /* the peer will send no more */
    TRANSPORT_FAILED,
};

enum transport_status transport_read(struct transport *transport, void *data, size_t capacity,
                                     size_t *moved);

/* What was not moved must be offered again, from any address and with more behind it. */
enum transport_status transport_write(struct transport *transport, const void *data, size_t size,
                                      size_t *moved);

/* Takes the handshake a step further without reading or writing anything else. It is a read as far
 * as waiting goes, and TRANSPORT_MOVED means that it is complete. */
enum transport_status transport_handshake(struct transport *transport);
bool transport_is_established(const struct transport *transport);

/* Tells the peer that nothing more will be written. Returns false if it is gone. */
bool transport_end_output(struct transport *transport);

void transport_close(struct transport *transport);

#endif
