#include "server/tools/formats/list.h"

#include "server/tools/formats/list_member.h"
#include "server/tools/formats/list_rules.h"
#include "server/tools/formats/list_sample.h"
#include "server/tools/formats/list_syntax.h"

struct list {
    struct reader *reader;
    struct list_sample sample;
    struct list_parser parser;
    struct sorter *rules;
    uint64_t declared, declared_line; /* how many entries a comment says that there are */
    bool pasted;                      /* the line had invisible characters or unusual spaces */
};

static bool put_host(struct list *list, const struct list_line *line, struct slice word)
{
    struct reader *reader = list->reader;
    struct entry entry;
    if (!entry_parse(&entry, word) && entry.kind != ENTRY_LABEL) {
        list_member_skip_unknown(reader);
        return true;
    }
    if (!list_member_admit(reader, &entry, list->pasted ? slice_of("") : word))
        return true;
    if (reader->guessed && list->sample.by_comments && entry.kind == ENTRY_NAME &&
        !words_equal(entry.member, word) && !audit_has_known_ending(entry.member))
        reader_warn(reader, WARN_RESPELLED, reader->position);

    bool exception = line->action == LIST_EXCEPT;
    bool waits = !exception && (line->interacts || list->sample.adblock || list->sample.interacts);
    while (entry_next(&entry)) {
        if (!(waits ? list_rules_add(&list->rules, reader, &entry, line)
                    : list_member_put(reader, entry.member, exception,
                                      slice_of(FORMAT_KEY_LIST_VALUE))))
            return false;
    }
    return true;
}

static bool put_hosts(struct list *list, const struct list_line *line)
{
    struct reader *reader = list->reader;
    bool from_hosts_file =
        line->kind == LIST_SINKHOLE || line->kind == LIST_HOSTS || line->kind == LIST_LOCAL;
    for (struct slice rest = line->entries; rest.size > 0;) {
        struct slice word = words_take(&rest, line->separators);
        if (from_hosts_file && list_is_local(word))
            reader->skipped[SKIP_LOCAL]++;
        else if (!put_host(list, line, word))
            return false;
    }
    return true;
}

/* Among Adblock rules, a line may look like an entry or a comment and be a pattern. */
static bool is_pattern(const struct list_sample *sample, const struct list_line *line)
{
    struct slice text = line->text;
    switch (line->kind) {
    case LIST_COMMENT:
        return !line->remark && words_span(text, "#;/") > 0;
    case LIST_DOMAIN_RULE: /* but "||*.test^" can only mean the whole of a top-level domain */
        return line->irregular && sample->for_browsers &&
               !(words_begin(line->entries, "*.") && !entry_is_name(words_after(line->entries, 2)));
    case LIST_HOST:
        return sample->bare_patterns || line->irregular || words_span(text, "-_*.") > 0 ||
               text.data[text.size - 1] == '.' || text.size != line->entries.size;
    case LIST_VERBATIM:
    case LIST_WORD:
    case LIST_UNKNOWN:
        return true;
    default:
        return false;
    }
}

/* As in "# Entries: 1,204". */
static void note_declared_count(struct list *list, struct slice comment)
{
    static const char *const names[] = {"Entries", "Total entries", "Number of entries",
                                        "Number of unique domains", NULL};
    if (list->declared > 0 || !words_among(words_trim(words_take(&comment, ":"), "#;! \t"), names))
        return;
    struct slice number = words_until(words_trim(comment, WORDS_BLANKS), WORDS_BLANKS);
    if (number.size >= sizeof "1,000,000,000,000" || !words_only(number, WORDS_DIGITS ","))
        return;
    for (size_t i = 0; i < number.size; i++) {
        if (number.data[i] != ',')
            list->declared = 10 * list->declared + (uint64_t)(number.data[i] - '0');
    }
    list->declared_line = list->reader->position;
}

/* Whether it could be the start of a longer line, as "0.0.0.0 ads" and "||ads.exa" could. */
static bool may_be_cut(const struct list *list, const struct list_line *line)
{
    if (words_begin(line->text, "|"))
        return !words_hold(line->text, "^") && !words_hold(line->text, "/");
    return list->sample.hosts_file && list->reader->entries > 0 &&
           (line->kind == LIST_LOCAL || line->kind == LIST_HOST);
}

static bool take_line(struct list *list, struct slice text)
{
    struct reader *reader = list->reader;
    const struct list_sample *sample = &list->sample;
    struct list_line line = list_syntax_parse(&list->parser, text);
    list->pasted = line.text.size != words_trim(text, WORDS_BLANKS).size;
    if (may_be_cut(list, &line))
        audit_note_oddity(&reader->audit, reader->position);
    if (line.kind == LIST_OTHER_RULE || line.action == LIST_IGNORE ||
        (sample->adblock && is_pattern(sample, &line))) {
        reader->skipped[SKIP_RULE]++;
    } else if (line.kind == LIST_COMMENT && (line.action != LIST_EXCEPT || sample->bang_comments)) {
        reader->skipped[SKIP_COMMENT]++;
        note_declared_count(list, line.text);
    } else if (line.kind == LIST_BANNER || line.kind == LIST_DIRECTIVE) {
        reader->skipped[line.kind == LIST_BANNER ? SKIP_COMMENT : SKIP_DIRECTIVE]++;
    } else if (line.kind == LIST_UNKNOWN || (line.kind == LIST_WORD && sample->hosts_file)) {
        list_member_skip_unknown(reader);
    } else if (line.kind == LIST_COUNTED || line.kind == LIST_VERBATIM || line.kind == LIST_WORD) {
        return list_member_put(reader, line.entries, false,
                               line.count.size > 0 ? line.count : slice_of(FORMAT_KEY_LIST_VALUE));
    } else {
        return put_hosts(list, &line);
    }
    return true;
}

static bool check_totals(const struct list *list)
{
    struct reader *reader = list->reader;
    const uint64_t *skipped = reader->skipped;
    uint64_t left_out =
        skipped[SKIP_RULE] + skipped[SKIP_OVERRIDDEN] + skipped[SKIP_UNKNOWN] + skipped[SKIP_LOCAL];
    uint64_t found = reader->entries + left_out;
    reader->miscounted =
        found < list->declared && (reader->text.unterminated || 2 * found < list->declared);
    if (reader->miscounted)
        reader->cut = "it has fewer entries than a comment in it says";
    else if (found < list->declared)
        reader_warn(reader, WARN_FEWER, list->declared_line);
    if (reader->entries > 0 || left_out == 0)
        return true;
    reader->position = 0;
    return reader_fail(reader,
                       "read as %s, no line of it names a whole domain, a network or a hash; to "
                       "store its lines as they are, use --format keys",
                       list->sample.description);
}

bool list_read(struct reader *reader)
{
    struct list list = {.reader = reader, .sample = list_sample(reader)};
    struct slice line;
    reader->description = list.sample.description;
    reader->has_values = list.sample.counted;
    if (reader->format.header)
        reader->skipped[SKIP_HEADER] += reader_line(reader, LIST_LINE_MAX, &line);
    while (reader_line(reader, LIST_LINE_MAX, &line) && take_line(&list, line))
        continue;
    if (list.rules && !reader->failed)
        list_rules_emit(list.rules, reader);
    sorter_destroy(list.rules);
    buffer_release(&list.parser.cleaned);
    return !reader->failed && check_totals(&list);
}
