#include "server/replication/packet.h"

#include <assert.h>
#include <endian.h>
#include <xxhash.h>

struct header {
    uint64_t kind, sequence, size, payload_check, check;
};

struct greeting_payload {
    uint64_t origin, history, shared, term;
    uint64_t bytes, records; /* from here on, not in version 1 */
    struct {
        uint64_t id, end;
    } histories[STORE_HISTORIES_MAX]; /* as many as there are */
};

static_assert(sizeof(struct header) == PACKET_HEADER_SIZE, "the header has no padding");

static uint64_t check_of(const void *data, size_t size)
{
    return htole64(XXH3_64bits(data, size));
}

void packet_write(struct buffer *out, struct packet packet)
{
    struct header header = {
        .kind = htole64(packet.kind),
        .sequence = htole64(packet.sequence),
        .size = htole64(packet.payload.size),
        .payload_check = check_of(packet.payload.data, packet.payload.size),
    };
    header.check = check_of(&header, offsetof(struct header, check));
    if (buffer_reserve(out, sizeof header + packet.payload.size)) {
        buffer_append(out, &header, sizeof header);
        buffer_append(out, packet.payload.data, packet.payload.size);
    }
}

enum packet_status packet_read(struct slice *input, size_t limit, struct packet *packet)
{
    struct header header;
    if (input->size < sizeof header)
        return PACKET_PARTIAL;
    memcpy(&header, input->data, sizeof header);
    uint64_t kind = le64toh(header.kind), size = le64toh(header.size);
    if (header.check != check_of(&header, offsetof(struct header, check)) || kind < PACKET_RESUME ||
        kind >= PACKET_KIND_END || size > limit)
        return PACKET_DAMAGED;
    if (input->size - sizeof header < size)
        return PACKET_PARTIAL;

    struct slice payload = {input->data + sizeof header, (size_t)size};
    if (header.payload_check != check_of(payload.data, payload.size))
        return PACKET_DAMAGED;
    *packet = (struct packet){(enum packet_kind)kind, le64toh(header.sequence), payload};
    *input = (struct slice){payload.data + size, input->size - sizeof header - payload.size};
    return PACKET_WHOLE;
}

void packet_write_greeting(struct buffer *out, enum packet_kind kind,
                           const struct greeting *greeting, unsigned version)
{
    struct greeting_payload payload = {
        .origin = htole64(greeting->point.origin),
        .history = htole64(greeting->point.history),
        .shared = htole64(greeting->shared),
        .term = htole64(greeting->term),
        .bytes = htole64(greeting->bytes),
        .records = htole64(greeting->records),
    };
    for (size_t i = 0; i < greeting->history_count; i++) {
        payload.histories[i].id = htole64(greeting->histories[i].history);
        payload.histories[i].end = htole64(greeting->histories[i].sequence);
    }
    size_t size = version == PACKET_VERSION_1_1
                      ? offsetof(struct greeting_payload, bytes)
                      : offsetof(struct greeting_payload, histories) +
                            greeting->history_count * sizeof *payload.histories;
    packet_write(out, (struct packet){kind, greeting->point.sequence,
                                      (struct slice){(const char *)&payload, size}});
}

bool packet_read_greeting(const struct packet *packet, struct greeting *greeting)
{
    struct greeting_payload payload = {0};
    size_t size = packet->payload.size, fixed = offsetof(struct greeting_payload, histories);
    if (size < offsetof(struct greeting_payload, bytes) || size > sizeof payload)
        return false;
    memcpy(&payload, packet->payload.data, size);
    *greeting = (struct greeting){
        .point = {le64toh(payload.origin), le64toh(payload.history), packet->sequence},
        .shared = le64toh(payload.shared),
        .term = le64toh(payload.term),
        .bytes = le64toh(payload.bytes),
        .records = le64toh(payload.records),
        .history_count = size > fixed ? (size - fixed) / sizeof *payload.histories : 0,
    };
    for (size_t i = 0; i < greeting->history_count; i++)
        greeting->histories[i] =
            (struct store_point){greeting->point.origin, le64toh(payload.histories[i].id),
                                 le64toh(payload.histories[i].end)};
    return true;
}
