#include "server/replication/peer.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/param.h>

#include "store/base/clock.h"

enum {
    READ_ROOM = 16 << 10,
};

void peer_open(struct peer *peer, struct stream *stream, int wake)
{
    *peer = (struct peer){.stream = stream, .wake = wake, .heard_at = clock_monotonic()};
}

void peer_close(struct peer *peer)
{
    stream_free(peer->stream);
    buffer_release(&peer->input);
    buffer_release(&peer->output);
}

bool peer_receive(struct peer *peer, size_t limit, struct store_error *error)
{
    struct buffer *input = &peer->input;
    size_t size = 1;
    for (size_t total = 0; size > 0 && total < limit; total += size) {
        if (!buffer_reserve(input, READ_ROOM))
            return store_fail(error, "out of memory");
        size_t room = MIN(input->capacity - input->size, limit - total);
        struct store_error cause; /* is written to even when there is only nothing to read */
        if (!stream_read_some(peer->stream, input->data + input->size, room, &size, 0, &cause))
            return store_fail(error, "%s", cause.text);
        input->size += size;
        if (size > 0)
            peer->heard_at = clock_monotonic();
    }
    return true;
}

void peer_keep(struct peer *peer, struct slice rest)
{
    if (rest.size > 0 && rest.size < peer->input.size)
        memmove(peer->input.data, rest.data, rest.size);
    buffer_truncate(&peer->input, rest.size);
}

bool peer_send(struct peer *peer, struct store_error *error)
{
    struct buffer *output = &peer->output;
    if (output->failed)
        return store_fail(error, "out of memory");
    for (size_t size; peer->sent < output->size; peer->sent += size) {
        if (!stream_write_some(peer->stream, output->data + peer->sent, output->size - peer->sent,
                               &size, error))
            return false;
        if (size == 0)
            return true;
    }
    peer->sent = 0;
    buffer_truncate(output, 0);
    return true;
}

static void drain(int wake)
{
    eventfd_t count;
    (void)eventfd_read(wake, &count);
}

void peer_wait(struct peer *peer, int64_t nanoseconds)
{
    if (stream_wait(peer->stream, peer_is_sending(peer), peer->wake, nanoseconds))
        drain(peer->wake);
}

void peer_trim(struct peer *peer)
{
    buffer_trim(&peer->input);
    buffer_trim(&peer->output);
}

void pause_unless_woken(int wake, int64_t nanoseconds)
{
    struct pollfd source = {.fd = wake, .events = POLLIN};
    struct timespec timeout = {.tv_sec = nanoseconds / SECOND, .tv_nsec = nanoseconds % SECOND};
    if (ppoll(&source, 1, &timeout, NULL) > 0)
        drain(wake);
}
