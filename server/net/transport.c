#include "server/net/transport.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

#include "server/net/socket.h"
#include "server/net/tls.h"

static enum transport_status fail(struct transport *transport, const char *failure)
{
    transport->failure = failure;
    return TRANSPORT_FAILED;
}

static enum transport_status plain_status(struct transport *transport, ssize_t size, size_t *moved)
{
    *moved = size > 0 ? (size_t)size : 0;
    if (size >= 0)
        return size > 0 ? TRANSPORT_MOVED : TRANSPORT_ENDED;
    return socket_would_block() ? TRANSPORT_BLOCKED : fail(transport, strerror(errno));
}

/* For a call that has not succeeded. Sets `*turned` if it waits in the `opposite` direction. */
static enum transport_status tls_status(struct transport *transport, int result, int opposite,
                                        bool *turned)
{
    int cause = errno;
    int error = SSL_get_error(transport->tls, result);
    *turned = error == opposite;
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE)
        return TRANSPORT_BLOCKED;
    if (error == SSL_ERROR_ZERO_RETURN)
        return TRANSPORT_ENDED;
    return fail(transport, error == SSL_ERROR_SYSCALL ? strerror(cause ? cause : ECONNRESET)
                                                      : tls_failure(transport->tls));
}

/* A call returns one record at most. Bytes that OpenSSL has buffered do not make the socket
 * readable, so we wait for it to be writable instead, which is usually at once. */
static enum transport_status read_records(struct transport *transport, char *data, size_t capacity,
                                          size_t *moved)
{
    for (bool more = true; more && *moved < capacity;) {
        size_t size;
        ERR_clear_error();
        if (SSL_read_ex(transport->tls, data + *moved, capacity - *moved, &size) != 1) {
            enum transport_status status =
                tls_status(transport, 0, SSL_ERROR_WANT_WRITE, &transport->read_needs_writable);
            if (*moved == 0 || status == TRANSPORT_FAILED)
                return status;
            transport->read_needs_writable |= status == TRANSPORT_ENDED; /* told by the next read */
            break;
        }
        *moved += size;
        transport->read_needs_writable = SSL_has_pending(transport->tls);
        more = transport->read_needs_writable || size == SSL3_RT_MAX_PLAIN_LENGTH;
    }
    return TRANSPORT_MOVED;
}

enum transport_status transport_read(struct transport *transport, void *data, size_t capacity,
                                     size_t *moved)
{
    *moved = 0;
    if (transport->tls)
        return read_records(transport, data, capacity, moved);
    return plain_status(transport, recv(transport->fd, data, capacity, 0), moved);
}

/* Encrypting takes time, so a peer that reads as fast as we write must not keep the thread. */
static enum transport_status write_records(struct transport *transport, const char *data,
                                           size_t size, size_t *moved)
{
    static const size_t turn = 1 << 20;

    transport->write_needs_readable = false;
    while (*moved < size && *moved < turn) {
        size_t written;
        ERR_clear_error();
        if (SSL_write_ex(transport->tls, data + *moved, size - *moved, &written) != 1) {
            enum transport_status status =
                tls_status(transport, 0, SSL_ERROR_WANT_READ, &transport->write_needs_readable);
            if (status == TRANSPORT_ENDED)
                return fail(transport, strerror(EPIPE));
            return *moved > 0 && status == TRANSPORT_BLOCKED ? TRANSPORT_MOVED : status;
        }
        *moved += written;
    }
    return TRANSPORT_MOVED;
}

enum transport_status transport_write(struct transport *transport, const void *data, size_t size,
                                      size_t *moved)
{
    *moved = 0;
    if (transport->tls)
        return write_records(transport, data, size, moved);
    return plain_status(transport, send(transport->fd, data, size, MSG_NOSIGNAL), moved);
}

enum transport_status transport_handshake(struct transport *transport)
{
    if (transport_is_established(transport))
        return TRANSPORT_MOVED;
    ERR_clear_error();
    int result = SSL_do_handshake(transport->tls);
    return result == 1 ? TRANSPORT_MOVED
                       : tls_status(transport, result, SSL_ERROR_WANT_WRITE,
                                    &transport->read_needs_writable);
}

bool transport_is_established(const struct transport *transport)
{
    return !transport->tls || SSL_is_init_finished(transport->tls);
}

/* Without this notice a peer may take the end for an attack. It is dropped if there is no room. */
static void end_tls(struct transport *transport)
{
    if (transport->tls && !transport->failure && transport_is_established(transport) &&
        !(SSL_get_shutdown(transport->tls) & SSL_SENT_SHUTDOWN))
        (void)SSL_shutdown(transport->tls);
}

bool transport_end_output(struct transport *transport)
{
    end_tls(transport);
    return shutdown(transport->fd, SHUT_WR) == 0;
}

void transport_close(struct transport *transport)
{
    if (transport->tls) {
        end_tls(transport);
        SSL_free(transport->tls);
    }
    if (transport->fd >= 0)
        close(transport->fd);
    *transport = (struct transport){.fd = -1};
}
