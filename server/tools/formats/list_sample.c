#include "server/tools/formats/list_sample.h"

#include "server/tools/formats/list_syntax.h"

struct counts {
    uint64_t kinds[LIST_KIND_COUNT];
    uint64_t content; /* lines that are neither comments nor local names */
    uint64_t remarks, adblock_remarks, led_by_hosts, page_rules, exceptions;
    uint64_t suspect, first_rule;
};

/* What a line counts as. One that other data might hold too is no evidence, and neither is an
 * exception where there is no collection to store it in. */
static enum list_kind evidence_of(const struct list_line *line, const struct format *format)
{
    if (line->kind != LIST_DOMAIN_RULE)
        return line->irregular ? LIST_UNKNOWN : line->kind;
    bool allows = words_begin(line->text, "@@");
    if (!allows && !words_begin(line->text, "||"))
        return LIST_UNKNOWN;
    return line->irregular || (allows && !format->into) ? LIST_OTHER_RULE : LIST_DOMAIN_RULE;
}

static bool is_led_by_host(struct slice text)
{
    struct entry entry;
    struct slice first = words_until(words_until(text, WORDS_BLANKS "|"), "#;");
    return words_span(first, "*.") == 0 && entry_parse(&entry, first) && !entry.irregular;
}

/* It hides an element or names a path, which a DNS blocker's regular expression does not. */
static bool is_page_rule(const struct list_line *line)
{
    struct slice text = line->text;
    if (line->kind == LIST_COMMENT)
        return words_begin(text, "##") && !line->remark;
    return (line->kind == LIST_OTHER_RULE || line->kind == LIST_UNKNOWN ||
            line->kind == LIST_WORD) &&
           (words_hold(text, "#") || (words_hold(text, "/") && text.data[text.size - 1] != '/'));
}

static void count_line(struct counts *counts, const struct reader *sample,
                       const struct list_line *line)
{
    enum list_kind kind = evidence_of(line, &sample->format);
    counts->kinds[kind]++;
    counts->content += kind != LIST_COMMENT && kind != LIST_LOCAL;
    counts->remarks += line->remark && !line->interacts;
    counts->adblock_remarks += line->remark && line->text.data[0] == '!';
    counts->led_by_hosts += kind == LIST_UNKNOWN && is_led_by_host(line->text);
    counts->page_rules += is_page_rule(line);
    counts->exceptions += line->kind == LIST_DOMAIN_RULE && words_begin(line->text, "@@");
    bool is_rule = kind == LIST_DOMAIN_RULE || kind == LIST_SINKHOLE || kind == LIST_HOSTS ||
                   kind == LIST_RESOLVER;
    if (is_rule && counts->first_rule == 0)
        counts->first_rule = sample->position;
    if ((is_rule || line->remark) && counts->suspect == 0)
        counts->suspect = sample->position;
}

static struct counts count_lines(const struct reader *reader)
{
    struct counts counts = {0};
    struct list_parser parser = {0};
    struct reader sample;
    struct store_error ignored;
    struct slice text;
    reader_sample_open(reader, &sample, &ignored);
    sample.format.kind = FORMAT_LIST;
    if (reader->format.header)
        reader_line(&sample, LIST_LINE_MAX, &text);
    while (reader_line(&sample, LIST_LINE_MAX, &text)) {
        struct list_line line = list_syntax_parse(&parser, text);
        count_line(&counts, &sample, &line);
    }
    reader_sample_close(&sample);
    buffer_release(&parser.cleaned);
    if (counts.kinds[LIST_RESOLVER] > 0)
        counts.content -= counts.kinds[LIST_DIRECTIVE];
    return counts;
}

static bool most(uint64_t count, const struct counts *counts)
{
    return 2 * count > counts->content;
}

static bool nearly_all(uint64_t count, const struct counts *counts)
{
    return 10 * count >= 9 * counts->content;
}

struct list_sample list_sample(const struct reader *reader)
{
    struct counts counts = count_lines(reader);
    const uint64_t *kinds = counts.kinds;
    uint64_t rules = kinds[LIST_DOMAIN_RULE] + kinds[LIST_OTHER_RULE], hosts = kinds[LIST_HOST];
    uint64_t entries = hosts + kinds[LIST_VERBATIM] + kinds[LIST_COUNTED] + kinds[LIST_SINKHOLE] +
                       kinds[LIST_DOMAIN_RULE] + kinds[LIST_RESOLVER];
    struct list_sample sample = {
        .certain = true,
        .suspect = counts.suspect,
        .first_rule = counts.first_rule,
        .only_hosts = hosts > 0 && nearly_all(hosts, &counts),
        .led_by_hosts = most(counts.led_by_hosts, &counts),
        .hosts_file = most(kinds[LIST_SINKHOLE], &counts),
        .adblock = kinds[LIST_BANNER] > 0 || (rules > 0 && counts.adblock_remarks > 0) ||
                   (kinds[LIST_DOMAIN_RULE] > 0 && most(rules, &counts)),
        .for_browsers = counts.page_rules > 0,
        .bare_patterns = kinds[LIST_BANNER] > 0 && counts.page_rules > 0,
        .interacts = counts.exceptions > 0,
        .counted = kinds[LIST_COUNTED] > 0 && nearly_all(kinds[LIST_COUNTED], &counts),
        .description = "a blocklist",
    };
    sample.bang_comments = sample.adblock || sample.hosts_file || counts.adblock_remarks > 0;
    if (sample.adblock)
        sample.description = "an Adblock list";
    else if (sample.hosts_file)
        sample.description = "a hosts file";
    else if (most(kinds[LIST_RESOLVER], &counts))
        sample.description = "a resolver's blocklist";
    else if (sample.counted)
        sample.description = "a list of hashes with counts";
    else
        sample.certain = sample.by_comments = counts.remarks > 0 && nearly_all(entries, &counts);
    if (sample.only_hosts && kinds[LIST_COMMENT] > 0 && sample.suspect == 0)
        sample.suspect = 1;
    return sample;
}
