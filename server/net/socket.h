/* Helpers for non-blocking sockets. */
#ifndef SERVER_NET_SOCKET_H
#define SERVER_NET_SOCKET_H

#include <stdbool.h>
#include <sys/socket.h>

/* Turns on TCP_NODELAY, and keepalive to detect peers that have vanished. */
void socket_tune(int fd);

/* Write "host:port", "[host]:port" for IPv6, or, for either end of a Unix socket, "path:0". */
void socket_describe(const struct sockaddr *address, socklen_t size, char *text, size_t capacity);
void socket_describe_peer(int fd, char *text, size_t capacity);
void socket_describe_local(int fd, char *text, size_t capacity);

/* Whether errno says only that the call should be made again later. */
bool socket_would_block(void);

/* Throws away input. Returns false once there can be no more. */
bool socket_discard(int fd);

/* Whether nothing waits to be read or to be sent, so that closing loses nothing. */
bool socket_is_quiet(int fd);

/* Whether an accepted socket has one of the last descriptors that the process may have, and so must
 * be closed. Those are kept for the store's files and for links to other nodes. */
bool socket_is_in_reserve(int fd);

enum socket_peer {
    SOCKET_PEER_OPEN,
    SOCKET_PEER_DONE_SENDING, /* it may be waiting for replies, or may have closed */
    SOCKET_PEER_GONE,
};

enum socket_peer socket_peer_state(int fd);

/* TCP tells those two cases apart only when something is sent: a peer that has closed answers with
 * a reset. So this sends one byte of urgent data, which the kernel of a peer that is still reading
 * keeps out of the stream. Returns false if it should be tried again. */
bool socket_probe_peer(int fd);

#endif
