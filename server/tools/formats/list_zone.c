/* ldns knows the fields. Its reader of whole zones is not used, since a blocklist may mix records
 * with lines of other syntaxes, and is too large to hold in RAM. */
#include "server/tools/formats/list_zone.h"

#include <ldns/ldns.h>

enum {
    FIELD_SIZE = 16,
    IPV6_LABELS = 8,
};

struct record {
    ldns_rr_type type; /* 0 if it is no record */
    struct slice data; /* the first field of it */
};

static bool is_ttl(struct slice word)
{
    return words_span(word, WORDS_DIGITS) > 0 && words_only(word, WORDS_DIGITS "smhdwSMHDW");
}

/* A TTL and a class may stand before the type, in either order. */
static struct record parse_fields(struct slice fields)
{
    for (int i = 0; i < 3 && fields.size > 0; i++) {
        char name[FIELD_SIZE];
        struct slice word = words_take(&fields, WORDS_BLANKS);
        if (word.size >= sizeof name)
            break;
        *(char *)mempcpy(name, word.data, word.size) = '\0';
        if (!is_ttl(word) && ldns_get_rr_class_by_name(name) != LDNS_RR_CLASS_IN)
            return (struct record){ldns_get_rr_type_by_name(name),
                                   words_until(fields, WORDS_BLANKS ";")};
    }
    return (struct record){0, slice_of("")};
}

static bool is_sinkhole(struct record record)
{
    return (record.type == LDNS_RR_TYPE_A || record.type == LDNS_RR_TYPE_AAAA) &&
           record.data.size > 1 && list_is_sinkhole(record.data);
}

bool list_zone_is_sinkhole(struct slice record)
{
    return is_sinkhole(parse_fields(record));
}

/* The whole name, in `owner`. It is empty if it is too long. */
static struct slice resolve(struct list_parser *parser, struct slice name)
{
    if (name.size >= ENTRY_SIZE)
        return slice_of("");
    bool relative = name.data[name.size - 1] != '.' && parser->origin[0];
    if (slice_is(name, "@"))
        snprintf(parser->owner, sizeof parser->owner, "%s", parser->origin);
    else
        snprintf(parser->owner, sizeof parser->owner, "%.*s%s%s", (int)name.size, name.data,
                 relative ? "." : "", relative ? parser->origin : "");
    return canonical_domain(slice_of(parser->owner), parser->owner);
}

static void remember(char text[ENTRY_SIZE], struct slice name)
{
    snprintf(text, ENTRY_SIZE, "%.*s", (int)name.size, name.data);
}

bool list_zone_parse_directive(struct list_parser *parser, struct list_line *line)
{
    if (parser->in_parentheses) {
        parser->in_parentheses = !words_hold(words_until(line->text, ";"), ")");
        return true;
    }
    if (!slice_is(parser->first, "$ORIGIN") || parser->rest.size == 0)
        return false;
    remember(parser->origin, resolve(parser, words_until(parser->rest, WORDS_BLANKS)));
    if (!parser->apex[0])
        remember(parser->apex, slice_of(parser->origin));
    return true;
}

/* Takes a dot and `suffix` off the end of `name`, if they are there. */
static bool strip_suffix(struct slice *name, const char *suffix)
{
    size_t size = strlen(suffix);
    bool ends = size > 0 && name->size > size + 1 && name->data[name->size - size - 1] == '.' &&
                slice_is(words_after(*name, name->size - size), suffix);
    name->size -= ends ? size + 1 : 0;
    return ends;
}

/* "24.0.2.0.192" is 192.0.2.0/24, and "48.zz.1.db8.2001" is 2001:db8:1::/48. */
static struct slice decode_network(struct list_parser *parser, struct slice name)
{
    struct slice prefix = words_take(&name, "."), labels[IPV6_LABELS];
    size_t count = 0;
    bool is_ipv6 = words_hold(name, "zz");
    while (name.size > 0 && count < IPV6_LABELS)
        labels[count++] = words_take(&name, ".");
    char text[sizeof parser->owner + 4], *end = text;
    for (size_t i = count; i-- > 0;) {
        bool gap = slice_is(labels[i], "zz");
        end = gap ? stpcpy(end, i == 0 || i + 1 == count ? ":" : "")
                  : mempcpy(end, labels[i].data, labels[i].size);
        if (i > 0)
            *end++ = is_ipv6 || count == IPV6_LABELS ? ':' : '.';
    }
    end = mempcpy(stpcpy(end, "/"), prefix.data, prefix.size);
    struct network network;
    if (name.size > 0 || !network_parse(&network, (struct slice){text, (size_t)(end - text)}))
        return slice_of("");
    return network_format(&network, parser->owner);
}

static bool parse_apex(struct list_parser *parser, struct list_line *line, bool has_owner)
{
    struct slice code = words_until(line->text, ";");
    parser->in_parentheses = words_hold(code, "(") && !words_hold(code, ")");
    if (has_owner)
        remember(parser->apex, resolve(parser, parser->first));
    return true;
}

bool list_zone_parse_record(struct list_parser *parser, struct list_line *line)
{
    static const char *const blocks[] = {".", "*.", "rpz-drop.", NULL};
    static const char *const ownerless[] = {"IN", "SOA", "NS", NULL};
    if (parser->rest.size == 0)
        return false;
    bool has_owner = !is_ttl(parser->first) && !words_among(parser->first, ownerless);
    struct record record = parse_fields(has_owner ? parser->rest : line->text);
    if ((record.type == LDNS_RR_TYPE_SOA || record.type == LDNS_RR_TYPE_NS) &&
        (words_hold(record.data, ".") || words_only(record.data, "@("))) {
        line->kind = LIST_DIRECTIVE;
        return record.type == LDNS_RR_TYPE_NS || parse_apex(parser, line, has_owner);
    }
    bool is_alias = record.type == LDNS_RR_TYPE_CNAME;
    if (is_alias && slice_is(record.data, "rpz-passthru."))
        line->action = LIST_EXCEPT;
    else if (!(is_alias && words_among(record.data, blocks)) && !is_sinkhole(record))
        return false;

    struct entry entry;
    struct slice name = resolve(parser, parser->first);
    strip_suffix(&name, parser->apex);
    if (strip_suffix(&name, "rpz-nsdname") || strip_suffix(&name, "rpz-nsip") ||
        strip_suffix(&name, "rpz-client-ip"))
        line->action = LIST_IGNORE;
    line->entries = strip_suffix(&name, "rpz-ip") ? decode_network(parser, name) : name;
    return has_owner && !slice_is(parser->first, "@") &&
           (line->action == LIST_IGNORE || entry_parse(&entry, line->entries) ||
            (entry.kind == ENTRY_LABEL && is_alias));
}
