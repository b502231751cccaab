/* The DNS query path, from a packet through a real store to the response, which ldns must be able
 * to read. Each input is tried as a packet, as the labels of a query, and as `dns_zones`. */
#include <semaphore.h>
#include <sodium.h>

#include "server/dns/responder.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/scratch.h"

static char directory[] = "/tmp/broomd-fuzz-XXXXXX";
static struct store *store;
static struct zones zones;
static struct dns_responder responder = {.zones = &zones, .ttl = 300, .io_mode = STORE_MAY_WAIT};
static sem_t filled;

static void fill(struct store_job *job, struct store_txn *txn)
{
    (void)job;
    static const char *const members[] = {"a", "!b.a", "0.0.0.0/1", "!1.0.0.0/8", "::/1"};
    store_command_begin(txn, STORE_MAY_WAIT);
    for (const char *key = "xy"; *key; key++) {
        char value[600];
        struct store_record header;
        for (size_t i = 0; i < sizeof value; i++)
            value[i] = (char)(i + (size_t)*key);
        store_collection_create(txn, (struct store_bytes){key, 1}, STORE_HASH, &header);
        for (size_t i = 0; i < sizeof members / sizeof *members; i++)
            store_member_put(txn, &header, (struct store_bytes){members[i], strlen(members[i])},
                             (struct store_bytes){value, sizeof value});
    }
    REQUIRE(store_command_end(txn) == STORE_OK);
}

static void finish_filling(struct store_job *job, enum store_status status)
{
    (void)job;
    REQUIRE(status == STORE_OK);
    sem_post(&filled);
}

static void tear_down(void)
{
    store_reader_destroy(responder.txn);
    store_close(store);
    fuzz_remove_directory(directory);
}

static void set_up(void)
{
    static struct store_job job = {.run = fill, .done = finish_filling};
    struct store_error error;
    REQUIRE(sodium_init() >= 0 && mkdtemp(directory) && sem_init(&filled, 0, 0) == 0);
    REQUIRE(zones_parse(&zones, "i=ip:x+y!z,d=domain:x+y,a.a.i=domain:x!y,m=ip:z", &error));
    struct store_options options = {
        .directory = directory,
        .nosync = true,
        .readers = 1,
        .tuning = {.epsilon = 0.25, .rehash_step = 8, .max_size = 1 << 30, .buffer_size = 1 << 20},
        .report = fuzz_report,
    };
    store = store_open(&options, &error);
    fuzz_require(store != NULL, error.text, __FILE__, __LINE__);
    store_submit(store, &job);
    while (sem_wait(&filled) != 0)
        continue;
    responder.txn = store_reader_create(store);
    REQUIRE(responder.txn && atexit(tear_down) == 0);
}

static void check_packet(const uint8_t *packet, size_t size)
{
    struct dns_query query;
    struct dns_response response;
    if (!dns_query_read(&query, packet, size))
        return;
    enum dns_outcome outcome = dns_respond(&responder, &query, &response);
    store_reader_rest(responder.txn);
    REQUIRE(outcome != DNS_WOULD_BLOCK && response.size <= DNS_RESPONSE_MAX);

    ldns_pkt *parsed;
    REQUIRE(ldns_wire2pkt(&parsed, response.bytes, response.size) == LDNS_STATUS_OK);
    REQUIRE(ldns_pkt_id(parsed) == LDNS_ID_WIRE(packet) && ldns_pkt_qr(parsed));
    REQUIRE(!ldns_pkt_ra(parsed) && !ldns_pkt_tc(parsed));
    REQUIRE(memcmp(response.bytes + LDNS_HEADER_SIZE, packet + LDNS_HEADER_SIZE, query.name_size) ==
            0);
    bool in_zone = outcome == DNS_LISTED || outcome == DNS_UNLISTED;
    REQUIRE(ldns_pkt_aa(parsed) == in_zone);
    REQUIRE((ldns_pkt_ancount(parsed) > 0) + ldns_pkt_nscount(parsed) == in_zone);
    ldns_pkt_free(parsed);

    /* Two servers must not be able to keep each other busy. */
    REQUIRE(!dns_query_read(&query, response.bytes, response.size));
}

/* Few random packets are well-formed and in a zone, so this makes one that is. The first byte
 * chooses the zone and the type, and may make each of the other bytes a label of one digit. */
static void check_labels(struct slice input)
{
    static const uint8_t types[] = {LDNS_RR_TYPE_A, LDNS_RR_TYPE_TXT, LDNS_RR_TYPE_ANY,
                                    LDNS_RR_TYPE_SOA};
    uint8_t packet[2 * LDNS_MAX_DOMAINLEN] = {[LDNS_QDCOUNT_OFF + 1] = 1};
    unsigned choice = fuzz_byte(&input);
    size_t size = LDNS_HEADER_SIZE;
    while (input.size > 0 && size < LDNS_HEADER_SIZE + LDNS_MAX_DOMAINLEN) {
        uint8_t byte = fuzz_byte(&input);
        if (choice & 16)
            packet[size++] = 1;
        packet[size++] = choice & 16 ? (uint8_t) "0123456789abcdef"[byte % 16] : byte;
    }
    const uint8_t end[] = {1, (uint8_t) "idmo"[choice % 4], 0, 0, types[choice / 4 % 4], 0, 1};
    memcpy(packet + size, end, sizeof end);
    check_packet(packet, size + sizeof end);
}

static void check_setting(struct slice input)
{
    static struct zones parsed;
    struct store_error error;
    char *text = strndup(input.data, input.size);
    REQUIRE(text != NULL);
    if (!zones_parse(&parsed, text, &error))
        REQUIRE(fuzz_is_plain_line(error.text));
    else
        for (size_t i = 0; i < parsed.count; i++)
            REQUIRE(parsed.zones[i].name.size > 0 && parsed.zones[i].list_count > 0);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!store)
        set_up();
    check_packet(data, size);
    check_labels((struct slice){(const char *)data, size});
    check_setting((struct slice){(const char *)data, size});
    return 0;
}
