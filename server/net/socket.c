#include "server/net/socket.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/un.h>

enum {
    KEEPALIVE_SECONDS = 300,
    DISCARD_SIZE = 64 << 10,
};

void socket_tune(int fd)
{
    static const int on = 1;
    static const int idle = KEEPALIVE_SECONDS;

    /* The connection works without any of these. */
    (void)setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    (void)setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
    (void)setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &idle, sizeof idle);
}

void socket_describe(const struct sockaddr *address, socklen_t size, char *text, size_t capacity)
{
    char host[NI_MAXHOST];
    char port[NI_MAXSERV];
    if (address->sa_family == AF_UNIX)
        (void)snprintf(text, capacity, "%s:0",
                       ((const struct sockaddr_un *)(const void *)address)->sun_path);
    else if (getnameinfo(address, size, host, sizeof host, port, sizeof port,
                         NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        (void)snprintf(text, capacity, "?:0");
    else
        (void)snprintf(text, capacity, address->sa_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host,
                       port);
}

void socket_describe_local(int fd, char *text, size_t capacity)
{
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    (void)getsockname(fd, (struct sockaddr *)&address, &size);
    socket_describe((struct sockaddr *)&address, size, text, capacity);
}

void socket_describe_peer(int fd, char *text, size_t capacity)
{
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    (void)getpeername(fd, (struct sockaddr *)&address, &size);
    if (address.ss_family == AF_UNIX) /* whose clients have no names */
        socket_describe_local(fd, text, capacity);
    else
        socket_describe((struct sockaddr *)&address, size, text, capacity);
}

bool socket_would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

bool socket_discard(int fd)
{
    char dropped[DISCARD_SIZE];
    ssize_t size = recv(fd, dropped, sizeof dropped, 0);
    return size > 0 || (size < 0 && socket_would_block());
}

bool socket_is_quiet(int fd)
{
    int unread = 0;
    int unsent = 0;
    (void)ioctl(fd, SIOCINQ, &unread);
    (void)ioctl(fd, SIOCOUTQNSD, &unsent);
    return unread == 0 && unsent == 0;
}

/* A new descriptor always has the lowest number that is free. */
bool socket_is_in_reserve(int fd)
{
    const rlim_t reserve = 64;
    struct rlimit limit;
    return getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
           (rlim_t)fd >= limit.rlim_cur - MIN(reserve, limit.rlim_cur / 4);
}

enum socket_peer socket_peer_state(int fd)
{
    struct pollfd peer = {.fd = fd, .events = POLLRDHUP};
    if (poll(&peer, 1, 0) <= 0)
        return SOCKET_PEER_OPEN;
    return peer.revents & (POLLHUP | POLLERR) ? SOCKET_PEER_GONE : SOCKET_PEER_DONE_SENDING;
}

bool socket_probe_peer(int fd)
{
    int domain = AF_UNIX; /* where a close shows by itself */
    socklen_t size = sizeof domain;
    (void)getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size);
    return domain == AF_UNIX || send(fd, "\n", 1, MSG_OOB | MSG_NOSIGNAL) == 1;
}
