/* ldns reads the queries, which strangers write. A response is the question and a few records of
 * fixed shape whose names all point into it, so it is written in place, with no allocation. */
#include "server/dns/packet.h"

#include <sys/param.h>

#include "protocol/canonical.h"

enum {
    POINTER = 0xC000,      /* marks a name as the offset of an earlier one */
    RECORD_HEAD_SIZE = 12, /* a pointer, the type, the class, the TTL and the data's length */
    OPT_SIZE = 11,
    DNSSEC_OK = 0x8000,
    STRING_MAX = 255,
    ADDITIONAL_MAX = 2, /* EDNS and a signature */
};

_Static_assert(LDNS_HEADER_SIZE + LDNS_MAX_DOMAINLEN + 4 + RECORD_HEAD_SIZE + LDNS_IP4ADDRLEN +
                       DNS_TEXTS_MAX * (RECORD_HEAD_SIZE + 2) + OPT_SIZE <=
                   DNS_RESPONSE_MAX,
               "each text has room for a byte");

bool dns_query_read(struct dns_query *query, const uint8_t *packet, size_t size)
{
    /* The counts come first, so that no packet makes ldns unpack hundreds of records. A transfer's
     * request has one in its authority section. */
    if (size < LDNS_HEADER_SIZE || LDNS_QR_WIRE(packet) || LDNS_QDCOUNT(packet) != 1 ||
        LDNS_ANCOUNT(packet) > 0 || LDNS_NSCOUNT(packet) > 1 ||
        LDNS_ARCOUNT(packet) > ADDITIONAL_MAX)
        return false;
    ldns_pkt *parsed;
    if (ldns_wire2pkt(&parsed, packet, size) != LDNS_STATUS_OK)
        return false;

    const ldns_rr *question = ldns_rr_list_rr(ldns_pkt_question(parsed), 0);
    const ldns_rdf *name = ldns_rr_owner(question);
    query->name_size = ldns_rdf_size(name);
    /* The first name has nothing before it to point to, so it must stand in the packet whole. */
    bool whole = query->name_size <= MIN(sizeof query->name, size - LDNS_HEADER_SIZE) &&
                 memcmp(packet + LDNS_HEADER_SIZE, ldns_rdf_data(name), query->name_size) == 0;
    if (whole) {
        memcpy(query->header, packet, LDNS_HEADER_SIZE);
        memcpy(query->name, ldns_rdf_data(name), query->name_size);
        query->type = (uint16_t)ldns_rr_get_type(question);
        query->class = (uint16_t)ldns_rr_get_class(question);
        query->has_edns = ldns_pkt_edns(parsed);
        query->edns_version = ldns_pkt_edns_version(parsed);
        query->wants_dnssec = ldns_pkt_edns_do(parsed);
    }
    ldns_pkt_free(parsed);
    return whole;
}

struct slice dns_query_name(const struct dns_query *query, char text[LDNS_MAX_DOMAINLEN])
{
    size_t next_label = query->name[0] + 1U;
    for (size_t i = 1; i < query->name_size; i++) {
        uint8_t byte = query->name[i];
        text[i - 1] = (char)(i == next_label ? '.' : byte == '.' ? '\0' : byte);
        if (i == next_label)
            next_label += byte + 1U;
    }
    return canonical_domain((struct slice){text, query->name_size - 1}, text);
}

static void put_bytes(struct dns_response *response, const void *bytes, size_t size)
{
    memcpy(response->bytes + response->size, bytes, size);
    response->size += size;
}

static void put_8(struct dns_response *response, size_t number)
{
    response->bytes[response->size++] = (uint8_t)number;
}

static void put_16(struct dns_response *response, size_t number)
{
    ldns_write_uint16(response->bytes + response->size, (uint16_t)number);
    response->size += sizeof(uint16_t);
}

static void put_32(struct dns_response *response, uint32_t number)
{
    ldns_write_uint32(response->bytes + response->size, number);
    response->size += sizeof(uint32_t);
}

/* Counts a record in the section whose count lies at offset `section` of the header. */
static void count_record(struct dns_response *response, size_t section)
{
    uint8_t *count = response->bytes + section;
    ldns_write_uint16(count, (uint16_t)(ldns_read_uint16(count) + 1));
}

/* Its data must follow. `owner` is the offset of its name. */
static void put_record_head(struct dns_response *response, size_t section, size_t owner,
                            ldns_rr_type type, uint32_t ttl, size_t data_size)
{
    count_record(response, section);
    put_16(response, POINTER | owner);
    put_16(response, type);
    put_16(response, LDNS_RR_CLASS_IN);
    put_32(response, ttl);
    put_16(response, data_size);
}

/* `room` is for the whole record. */
static void put_text(struct dns_response *response, struct slice text, uint32_t ttl, size_t room)
{
    room -= RECORD_HEAD_SIZE;
    size_t size = MIN(text.size, room - howmany(room, STRING_MAX + 1));
    /* A cut must not split a character of UTF-8, which has up to three continuation bytes. */
    for (int i = 0; i < 3 && size > 1 && size < text.size && (text.data[size] & 0xC0) == 0x80; i++)
        size--;

    put_record_head(response, LDNS_ANCOUNT_OFF, LDNS_HEADER_SIZE, LDNS_RR_TYPE_TXT, ttl,
                    size + howmany(size, STRING_MAX));
    for (size_t i = 0; i < size; i++) {
        if (i % STRING_MAX == 0)
            put_8(response, MIN(size - i, STRING_MAX));
        /* Mail servers copy the text into their replies and logs, where a line must stay one. */
        uint8_t byte = (uint8_t)text.data[i];
        put_8(response, byte < ' ' || byte == 0x7F ? ' ' : byte);
    }
}

/* DNS allows no two equal records, and texts that differ may be equal once they are cut or cleaned.
 * The TXT records begin at `first`, and this drops the one at `last` if it repeats another. */
static void drop_if_repeated(struct dns_response *response, size_t first, size_t last)
{
    uint8_t *bytes = response->bytes;
    for (size_t at = first; at < last;
         at += RECORD_HEAD_SIZE + ldns_read_uint16(bytes + at + RECORD_HEAD_SIZE - 2)) {
        if (memcmp(bytes + at, bytes + last, response->size - last) == 0) {
            response->size = last;
            ldns_write_uint16(bytes + LDNS_ANCOUNT_OFF, (uint16_t)(LDNS_ANCOUNT(bytes) - 1));
            return;
        }
    }
}

static void put_soa(struct dns_response *response, const struct dns_query *query,
                    const struct dns_answer *answer)
{
    /* The serial number, refresh, retry and expiry matter only to transfers, which are refused. */
    const uint32_t numbers[] = {1, 3600, 600, 86400, answer->ttl};
    static const char mailbox[] = "\012hostmaster";
    size_t zone = LDNS_HEADER_SIZE + query->name_size - (answer->zone_size + 2);

    put_record_head(response, answer->soa == DNS_SOA_ANSWER ? LDNS_ANCOUNT_OFF : LDNS_NSCOUNT_OFF,
                    zone, LDNS_RR_TYPE_SOA, answer->ttl,
                    2 * sizeof(uint16_t) + strlen(mailbox) + sizeof numbers);
    put_16(response, POINTER | zone);
    put_bytes(response, mailbox, strlen(mailbox));
    put_16(response, POINTER | zone);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        put_32(response, numbers[i]);
}

static void put_opt(struct dns_response *response, const struct dns_query *query, unsigned rcode)
{
    count_record(response, LDNS_ARCOUNT_OFF);
    put_8(response, 0); /* the root */
    put_16(response, LDNS_RR_TYPE_OPT);
    put_16(response, DNS_RESPONSE_MAX);
    put_8(response, rcode >> 4);
    put_8(response, 0); /* the version */
    put_16(response, query->wants_dnssec ? DNSSEC_OK : 0);
    put_16(response, 0);
}

void dns_response_write(struct dns_response *response, const struct dns_query *query,
                        const struct dns_answer *answer)
{
    response->size = 0;
    put_16(response, LDNS_ID_WIRE(query->header));
    put_8(response, LDNS_QR_MASK | (answer->zone_size > 0 ? LDNS_AA_MASK : 0) |
                        (query->header[2] & (LDNS_OPCODE_MASK | LDNS_RD_MASK)));
    put_8(response, LDNS_CD_WIRE(query->header) | (answer->rcode & LDNS_RCODE_MASK));
    put_bytes(response, (const uint8_t[]){0, 1, 0, 0, 0, 0, 0, 0}, 8); /* one question so far */
    put_bytes(response, query->name, query->name_size);
    put_16(response, query->type);
    put_16(response, query->class);

    if (answer->address) {
        put_record_head(response, LDNS_ANCOUNT_OFF, LDNS_HEADER_SIZE, LDNS_RR_TYPE_A, answer->ttl,
                        LDNS_IP4ADDRLEN);
        put_32(response, answer->address);
    }
    for (size_t i = 0, first = response->size; i < answer->text_count; i++) {
        size_t start = response->size, room = DNS_RESPONSE_MAX - OPT_SIZE - start;
        put_text(response, answer->texts[i], answer->ttl, room / (answer->text_count - i));
        drop_if_repeated(response, first, start);
    }
    if (answer->soa != DNS_SOA_NONE)
        put_soa(response, query, answer);
    if (query->has_edns)
        put_opt(response, query, answer->rcode);
}
