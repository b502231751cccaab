#include "server/dns/socket.h"

#include <errno.h>
#include <unistd.h>

int dns_socket_open(const struct address *address)
{
    static const int on = 1;
    static const int queue_size = 4 << 20; /* the kernel lowers it to net.core.rmem_max */
    bool is_ipv4 = address->any.sa_family == AF_INET;
    int fd = socket(address->any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    (void)setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &queue_size, sizeof queue_size);

    /* A client ignores a response that comes from another address than the one that it asked, so
     * each query must say which that was. */
    if (setsockopt(fd, is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6, is_ipv4 ? IP_PKTINFO : IPV6_RECVPKTINFO,
                   &on, sizeof on) == 0 &&
        bind(fd, &address->any, address->size) == 0)
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

static struct msghdr header_for(struct dns_peer *peer, struct iovec *bytes)
{
    return (struct msghdr){
        .msg_name = &peer->address.any,
        .msg_namelen = peer->address.size,
        .msg_iov = bytes,
        .msg_iovlen = 1,
        .msg_control = peer->control,
        .msg_controllen = peer->control_size,
    };
}

/* The response keeps the query's local address, but the routing table chooses its interface. */
static void forget_interface(struct msghdr *header)
{
    struct cmsghdr *control = CMSG_FIRSTHDR(header);
    if (control && control->cmsg_level == IPPROTO_IP)
        ((struct in_pktinfo *)(void *)CMSG_DATA(control))->ipi_ifindex = 0;
    else if (control)
        ((struct in6_pktinfo *)(void *)CMSG_DATA(control))->ipi6_ifindex = 0;
}

size_t dns_socket_receive(int fd, struct dns_incoming packets[DNS_BATCH])
{
    struct mmsghdr messages[DNS_BATCH];
    struct iovec bytes[DNS_BATCH];
    for (size_t i = 0; i < DNS_BATCH; i++) {
        struct dns_peer *peer = &packets[i].peer;
        peer->address.size = sizeof peer->address.v6;
        peer->control_size = sizeof peer->control;
        bytes[i] = (struct iovec){packets[i].bytes, sizeof packets[i].bytes};
        messages[i].msg_hdr = header_for(peer, &bytes[i]);
    }
    int count = recvmmsg(fd, messages, DNS_BATCH, MSG_WAITFORONE, NULL);
    for (int i = 0; i < count; i++) {
        struct msghdr *header = &messages[i].msg_hdr;
        packets[i].size = header->msg_flags & MSG_TRUNC ? 0 : messages[i].msg_len;
        packets[i].peer.address.size = header->msg_namelen;
        packets[i].peer.control_size = header->msg_controllen;
        forget_interface(header);
    }
    return count > 0 ? (size_t)count : 0;
}

void dns_socket_interrupt(int fd)
{
    /* Linux reports ENOTCONN, and wakes the readers all the same. */
    (void)shutdown(fd, SHUT_RD);
}

void dns_socket_send(int fd, struct dns_outgoing *packets, size_t count)
{
    struct mmsghdr messages[DNS_BATCH];
    struct iovec bytes[DNS_BATCH];
    for (size_t i = 0; i < count; i++) {
        bytes[i] = (struct iovec){packets[i].response.bytes, packets[i].response.size};
        messages[i].msg_hdr = header_for(&packets[i].peer, &bytes[i]);
    }
    for (size_t done = 0; done < count;) {
        int sent = sendmmsg(fd, messages + done, (unsigned)(count - done), MSG_DONTWAIT);
        done += sent > 0 ? (size_t)sent : 1; /* one bad address must not cost the others theirs */
    }
}
