#include "server/dns/responder.h"

#include "server/commands/matcher.h"
#include "server/dns/subject.h"
#include "server/monitor/log.h"

enum {
    LOOPBACK_NETWORK = 0x7F000000,
    FIRST_LIST_BIT = 2, /* so that a zone of one list answers 127.0.0.2, as is usual */
};

_Static_assert((int)ZONE_LISTS_MAX <= DNS_TEXTS_MAX, "each list may have a text");

/* What the lists say of a subject. The values last until the command ends. */
struct listing {
    uint32_t bits;
    size_t value_count;
    struct slice values[ZONE_LISTS_MAX];
};

static bool is_within(struct slice name, struct slice domain)
{
    if (name.size < domain.size)
        return false;
    size_t start = name.size - domain.size;
    return (start == 0 || name.data[start - 1] == '.') &&
           memcmp(name.data + start, domain.data, domain.size) == 0;
}

/* The innermost zone that holds the name, or NULL. */
static const struct zone *find_zone(const struct zones *zones, struct slice name)
{
    const struct zone *found = NULL;
    for (const struct zone *zone = zones->zones; zone < zones->zones + zones->count; zone++)
        if (is_within(name, zone->name) && (!found || zone->name.size > found->name.size))
            found = zone;
    return found;
}

static bool holds_a_zone(const struct zones *zones, struct slice name)
{
    for (const struct zone *zone = zones->zones; zone < zones->zones + zones->count; zone++)
        if (is_within(zone->name, name))
            return true;
    return false;
}

static bool asks_for(const struct dns_query *query, ldns_rr_type type)
{
    return query->type == type || query->type == LDNS_RR_TYPE_ANY;
}

static void note_match(void *context, const struct match *match)
{
    struct listing *listing = context;
    listing->bits |= (uint32_t)FIRST_LIST_BIT << match->list;
    if (!match->value || match->value->size == 0)
        return;
    /* DNS allows no two equal records. */
    for (const struct slice *at = listing->values; at < listing->values + listing->value_count;
         at++)
        if (at->size == match->value->size && memcmp(at->data, match->value->data, at->size) == 0)
            return;
    listing->values[listing->value_count++] = *match->value;
}

static enum dns_outcome refuse(const struct dns_query *query, struct dns_response *response,
                               unsigned rcode)
{
    dns_response_write(response, query, &(struct dns_answer){.rcode = rcode});
    return DNS_REFUSED;
}

enum dns_outcome dns_fail(const struct dns_query *query, struct dns_response *response,
                          const char *cause)
{
    static struct log_throttle throttle;
    if (log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING, "a DNS query got SERVFAIL: %s", cause);
    dns_response_write(response, query, &(struct dns_answer){.rcode = LDNS_RCODE_SERVFAIL});
    return DNS_FAILED;
}

static enum dns_outcome fail_for_list(const struct dns_query *query, struct dns_response *response,
                                      const struct zone *zone, const struct slice *missing)
{
    struct store_error cause;
    if (missing)
        store_fail(&cause, "the list '%.*s' of zone %.*s does not exist", (int)missing->size,
                   missing->data, (int)zone->name.size, zone->name.data);
    else
        store_fail(&cause, "a key of zone %.*s holds a string, not a set or a hash",
                   (int)zone->name.size, zone->name.data);
    return dns_fail(query, response, cause.text);
}

static void write_listed(const struct dns_query *query, struct dns_response *response,
                         struct dns_answer answer, const struct listing *listing)
{
    answer.rcode = LDNS_RCODE_NOERROR;
    answer.address = asks_for(query, LDNS_RR_TYPE_A) ? LOOPBACK_NETWORK | listing->bits : 0;
    answer.text_count = asks_for(query, LDNS_RR_TYPE_TXT) ? listing->value_count : 0;
    answer.texts = listing->values;
    if (answer.address || answer.text_count > 0)
        answer.soa = DNS_SOA_NONE;
    dns_response_write(response, query, &answer);
}

/* The lists are asked about the test entries too, so that those fail when any other query would. */
static enum dns_outcome ask_lists(const struct dns_responder *responder, const struct zone *zone,
                                  struct dns_subject *subject, const struct dns_answer *denial,
                                  const struct dns_query *query, struct dns_response *response)
{
    static const char test_text[] = "The test entry of RFC 5782";
    static const struct listing test = {FIRST_LIST_BIT, 1, {{test_text, sizeof test_text - 1}}};
    struct listing listing;
    struct match_query lists = {
        .lists = zone->lists,
        .list_count = zone->list_count,
        .allowlists = zone->allowlists,
        .allowlist_count = zone->allowlist_count,
        .values = asks_for(query, LDNS_RR_TYPE_TXT),
        .visit = note_match,
        .context = &listing,
    };
    enum match_outcome outcome;
    enum store_status status;
    size_t missing;
    bool listed;
    store_select(responder->txn, 0); /* a thread of the read pool keeps its last client's */
    do {
        listing.bits = 0;
        listing.value_count = 0;
        store_command_begin(responder->txn, responder->io_mode);
        outcome = match_lists(responder->txn, &lists, &subject->covering, &missing);
        listed = subject->kind == DNS_SUBJECT_ALWAYS_LISTED ||
                 (subject->kind == DNS_SUBJECT_ORDINARY && outcome == MATCH_LISTED);
        if (listed)
            write_listed(query, response, *denial,
                         subject->kind == DNS_SUBJECT_ORDINARY ? &listing : &test);
        else
            dns_response_write(response, query, denial);
        status = store_command_end(responder->txn);
    } while (status == STORE_RESTART);

    if (status == STORE_WOULD_BLOCK)
        return DNS_WOULD_BLOCK;
    if (status != STORE_OK)
        return dns_fail(query, response, store_strerror(status));
    if (outcome == MATCH_NO_LIST || outcome == MATCH_WRONG_TYPE)
        return fail_for_list(query, response, zone,
                             outcome == MATCH_NO_LIST ? &zone->lists[missing] : NULL);
    return listed ? DNS_LISTED : DNS_UNLISTED;
}

enum dns_outcome dns_respond(const struct dns_responder *responder, const struct dns_query *query,
                             struct dns_response *response)
{
    if (LDNS_OPCODE_WIRE(query->header) != LDNS_PACKET_QUERY)
        return refuse(query, response, LDNS_RCODE_NOTIMPL);
    if (query->edns_version != 0)
        return refuse(query, response, DNS_RCODE_BADVERS);
    char text[LDNS_MAX_DOMAINLEN];
    struct slice name = dns_query_name(query, text);
    const struct zone *zone = find_zone(responder->zones, name);
    if (!zone || query->class != LDNS_RR_CLASS_IN || query->type == LDNS_RR_TYPE_AXFR ||
        query->type == LDNS_RR_TYPE_IXFR)
        return refuse(query, response, LDNS_RCODE_REFUSED);
    if (responder->refusal)
        return dns_fail(query, response, responder->refusal);

    struct dns_answer answer = {
        .ttl = responder->ttl, .zone_size = zone->name.size, .soa = DNS_SOA_AUTHORITY};
    if (name.size > zone->name.size) {
        struct dns_subject subject;
        dns_subject_read(&subject, (struct slice){text, name.size - zone->name.size - 1},
                         zone->is_domain);
        /* A resolver takes NXDOMAIN to deny every name beneath, too (RFC 8020). */
        if (!subject.may_have_children && !holds_a_zone(responder->zones, name))
            answer.rcode = LDNS_RCODE_NXDOMAIN;
        if (subject.kind != DNS_SUBJECT_NONE)
            return ask_lists(responder, zone, &subject, &answer, query, response);
    } else if (asks_for(query, LDNS_RR_TYPE_SOA)) {
        answer.soa = DNS_SOA_ANSWER;
    }
    dns_response_write(response, query, &answer);
    return DNS_UNLISTED;
}
