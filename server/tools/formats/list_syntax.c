#include "server/tools/formats/list_syntax.h"

#include "server/tools/formats/list_zone.h"

static bool is_comment(struct slice text)
{
    return text.size == 0 || words_span(text, "#;!") > 0 || words_begin(text, "//");
}

/* Unlike "#hashtag" or "!important". */
static bool is_remark(struct slice comment)
{
    struct slice text = words_after(comment, words_span(comment, "#;!/-=*"));
    return comment.size > 0 && (text.size == 0 || words_span(text, WORDS_BLANKS) > 0);
}

/* In rbldnsd's lists "!entry" is an exception. It may be either, so it is described as both. */
static bool parse_comment(struct list_parser *parser, struct list_line *line)
{
    struct entry entry;
    if (!is_comment(line->text))
        return false;
    line->remark = is_remark(line->text);
    line->entries = parser->first;
    if (words_strip(&line->entries, "!") && parser->rest.size == 0 &&
        entry_parse(&entry, line->entries))
        line->action = LIST_EXCEPT;
    return true;
}

static bool parse_banner(struct list_parser *parser, struct list_line *line)
{
    (void)line;
    return words_begin(parser->first, "[Adblock") || words_begin(parser->first, "[uBlock") ||
           words_begin(parser->first, "[AdBlock");
}

static bool parse_directive(struct list_parser *parser, struct list_line *line)
{
    static const char *const names[] = {"$TTL", "$SOA", "$NS", "$TIMESTAMP", "$MAXRANGE4", NULL};
    return (words_among(parser->first, names) && parser->rest.size > 0) ||
           slice_is(line->text, "server:") || words_begin(line->text, ":127.");
}

static bool hides_elements(struct slice word)
{
    struct slice mark = words_after(word, words_until(word, "#").size);
    return words_strip(&mark, "#") && words_begin(words_after(mark, words_span(mark, "@?$%")), "#");
}

/* Any option narrows a rule, but for these three. */
static bool parse_options(struct slice options, bool allows, struct list_line *line)
{
    line->action = allows ? LIST_ALLOW : LIST_BLOCK;
    while (options.size > 0) {
        struct slice option = words_take(&options, ",");
        if (slice_is(option, "important"))
            line->action = allows ? LIST_ALLOW_IMPORTANT : LIST_BLOCK_IMPORTANT;
        else if (slice_is(option, "badfilter"))
            line->cancels = true;
        else if (!slice_is(option, "all"))
            return false;
    }
    return true;
}

static bool parse_adblock(struct list_parser *parser, struct list_line *line)
{
    struct slice rule = parser->first;
    bool allows = words_strip(&rule, "@@"), anchored = words_strip(&rule, "||");
    bool certain = allows || anchored || hides_elements(rule);
    if (!anchored && !words_strip(&rule, "|") && !certain)
        return false;

    struct entry entry;
    struct slice host = words_until(rule, "^/$|"), rest = words_after(rule, host.size);
    bool closed = words_strip(&rest, "^"), wild = words_begin(host, "*.");
    words_strip(&rest, "|");
    entry_parse(&entry, host);
    bool named = entry.kind == ENTRY_NAME || (entry.kind == ENTRY_LABEL && closed && anchored);
    bool whole = (named || entry.kind == ENTRY_NETWORK) && host.data[0] != '.' &&
                 (wild || !entry.irregular) && (closed || host.data[host.size - 1] != '.') &&
                 parser->rest.size == 0 && (rest.size == 0 || words_strip(&rest, "$")) &&
                 parse_options(rest, allows, line);
    line->entries = host;
    line->interacts = true;
    line->irregular = whole && (!anchored || !closed || wild);
    line->kind = whole ? LIST_DOMAIN_RULE : LIST_OTHER_RULE;
    return whole || certain;
}

/* "address=/a/b/0.0.0.0" blocks, as does "server=/a/" with no server. "server=/a/#" resolves. */
static bool parse_dnsmasq(struct list_parser *parser, struct list_line *line)
{
    struct slice word = parser->first;
    bool answers = words_strip(&word, "address=/");
    if (!answers && !words_strip(&word, "server=/") && !words_strip(&word, "local=/"))
        return false;
    const char *last = memrchr(word.data, '/', word.size);
    if (!last)
        return false;
    line->entries = (struct slice){word.data, (size_t)(last - word.data)};
    line->separators = "/";
    struct slice target = words_after(word, line->entries.size + 1);
    if (!answers && slice_is(target, "#"))
        line->action = LIST_EXCEPT;
    return target.size == 0 || slice_is(target, "#") || (answers && list_is_sinkhole(target));
}

static bool is_domain(struct slice word)
{
    struct entry entry;
    entry_parse(&entry, word);
    return entry.kind == ENTRY_NAME || entry.kind == ENTRY_LABEL;
}

static bool parse_unbound_zone(struct list_parser *parser, struct list_line *line)
{
    static const char *const resolving[] = {"inform", "noview", "nodefault", "block_a", NULL};
    if (!slice_is(parser->first, "local-zone:"))
        return false;
    struct slice rest = parser->rest;
    line->entries = words_trim(words_take(&rest, WORDS_BLANKS), "\"'");
    line->interacts = true;
    struct slice type = words_trim(words_until(rest, WORDS_BLANKS "#"), "\"'");
    if (words_hold(type, "transparent") || words_among(type, resolving))
        line->action = LIST_RESOLVE;
    return is_domain(line->entries);
}

static bool parse_unbound_data(struct list_parser *parser, struct list_line *line)
{
    if (!slice_is(parser->first, "local-data:"))
        return false;
    struct slice record = words_until(words_trim(parser->rest, "\"'"), "\"'");
    line->entries = words_take(&record, WORDS_BLANKS);
    line->interacts = true;
    return entry_is_name(line->entries) && list_zone_is_sinkhole(record);
}

/* A blocklist for BIND makes it the primary of each name, on one line. */
static bool parse_bind(struct list_parser *parser, struct list_line *line)
{
    struct slice rest = parser->rest;
    if (!slice_is(parser->first, "zone") || !words_strip(&rest, "\""))
        return false;
    line->entries = words_until(rest, "\"");
    return entry_is_name(line->entries) &&
           (words_hold(rest, "type master") || words_hold(rest, "type primary"));
}

static bool parse_hosts(struct list_parser *parser, struct list_line *line)
{
    struct network network;
    if (parser->rest.size == 0)
        return false;
    line->entries = words_until(parser->rest, "#;");
    line->separators = WORDS_BLANKS;
    struct slice name = words_until(line->entries, WORDS_BLANKS);
    if (words_begin(name, ":") && !network_parse(&network, name))
        return false;
    if (list_is_sinkhole(parser->first))
        line->kind = LIST_SINKHOLE;
    else if (!network_parse(&network, words_until(parser->first, "%")) ||
             !(words_hold(name, "localhost") || words_begin(name, "ip6-") ||
               slice_is(name, "broadcasthost") || entry_is_name(name)))
        return false;
    if (list_is_local(name))
        line->kind = LIST_LOCAL;
    return true;
}

static bool parse_counted(struct list_parser *parser, struct list_line *line)
{
    line->entries = (struct slice){parser->first.data, words_span(parser->first, WORDS_HEX_DIGITS)};
    line->count = words_after(parser->first, line->entries.size);
    return parser->rest.size == 0 && line->entries.size >= ENTRY_DIGEST_MIN &&
           words_strip(&line->count, ":") && words_only(line->count, WORDS_DIGITS);
}

/* One name, network or range. rbldnsd's may be followed by an answer, as in ":127.0.0.2:Spam". */
static bool parse_host(struct list_parser *parser, struct list_line *line)
{
    struct entry entry;
    bool answered = words_begin(parser->rest, ":");
    struct slice text = parser->rest.size == 0 || answered ? parser->first : line->text;
    line->entries = words_trim(words_until(text, "#;"), WORDS_BLANKS);
    if (!entry_parse(&entry, line->entries)) {
        line->entries = text; /* the label of a range may hold anything */
        if (!entry_parse(&entry, text) || entry.kind != ENTRY_RANGE)
            return false;
    }
    line->irregular = entry.irregular || answered;
    return true;
}

static bool parse_word(struct list_parser *parser, struct list_line *line)
{
    struct entry entry;
    struct slice word = line->entries = parser->first;
    entry_parse(&entry, word);
    if (entry.kind == ENTRY_VERBATIM ||
        (word.size >= ENTRY_DIGEST_MIN && words_only(word, WORDS_HEX_DIGITS)))
        line->kind = LIST_VERBATIM;
    return parser->rest.size == 0 && entry.kind != ENTRY_UNKNOWN &&
           (entry.kind != ENTRY_LABEL || !words_hold(word, "."));
}

/* The first parser that accepts a line decides. It may change the kind that its row gives. */
static const struct {
    bool (*parse)(struct list_parser *parser, struct list_line *line);
    enum list_kind kind;
} syntaxes[] = {
    {parse_comment, LIST_COMMENT},
    {parse_banner, LIST_BANNER},
    {list_zone_parse_directive, LIST_DIRECTIVE},
    {parse_directive, LIST_DIRECTIVE},
    {parse_adblock, LIST_DOMAIN_RULE},
    {parse_dnsmasq, LIST_RESOLVER},
    {parse_unbound_zone, LIST_RESOLVER},
    {parse_unbound_data, LIST_RESOLVER},
    {parse_bind, LIST_RESOLVER},
    {parse_hosts, LIST_HOSTS},
    {list_zone_parse_record, LIST_RESOLVER},
    {parse_counted, LIST_COUNTED},
    {parse_host, LIST_HOST},
    {parse_word, LIST_WORD},
};

struct list_line list_syntax_parse(struct list_parser *parser, struct slice text)
{
    text = parser->rest = entry_clean(text, &parser->cleaned);
    parser->first = words_take(&parser->rest, WORDS_BLANKS);
    bool remark = is_comment(parser->rest) && is_remark(parser->rest);
    if (is_comment(parser->rest))
        parser->rest.size = 0;
    for (size_t i = 0; i < sizeof syntaxes / sizeof *syntaxes; i++) {
        struct list_line line = {syntaxes[i].kind, .text = text, .separators = "",
                                 .remark = remark};
        if (syntaxes[i].parse(parser, &line))
            return line;
    }
    return (struct list_line){LIST_UNKNOWN, .text = text, .remark = remark};
}
