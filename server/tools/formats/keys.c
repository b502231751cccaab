#include "server/tools/formats/keys.h"

#include "server/tools/formats/list_sample.h"
#include "server/tools/formats/list_syntax.h"

/* In a list of names or networks, notes a line that --format list would take apart. */
static void inspect_line(struct reader *reader, struct list_parser *parser, struct slice text)
{
    if (reader->warnings[WARN_LIST] || words_until(text, " \t#;!/|@[").size == text.size)
        return;
    struct list_line line = list_syntax_parse(parser, text);
    bool whole = line.kind == LIST_HOST && line.entries.size == line.text.size;
    if (!whole && line.kind != LIST_WORD && line.kind != LIST_VERBATIM && line.kind != LIST_UNKNOWN)
        reader_warn(reader, WARN_LIST, reader->position);
}

static bool read_key(struct reader *reader, struct slice *line)
{
    return reader_line(reader, STORE_KEY_MAX, line) &&
           (!reader->guessed || !memchr(line->data, '\t', line->size) ||
            reader_fail(reader, "this line has a tab and the first has none: say which is right "
                                "with --format keys or --format pairs, or choose a column with "
                                "--key"));
}

/* So that a daemon is sent nothing of a short file that is going to be refused. */
static bool check_start(struct reader *reader)
{
    struct reader sample;
    struct slice line;
    reader_sample_open(reader, &sample, reader->error);
    sample.guessed = true;
    while (read_key(&sample, &line))
        continue;
    reader->failed = sample.failed;
    reader_sample_close(&sample);
    return !reader->failed;
}

bool keys_read(struct reader *reader)
{
    if (reader->guessed && words_hold(text_pending(&reader->text), "\t") && !check_start(reader))
        return false;
    bool of_hosts = reader->guessed && list_sample(reader).only_hosts;
    struct list_parser parser = {0};
    struct entry last;
    struct slice line;
    reader->description = "a plain list";
    if (reader->format.header)
        reader->skipped[SKIP_HEADER] += read_key(reader, &line);
    while (read_key(reader, &line)) {
        reader_inspect(reader, line);
        if (reader->text.unterminated && entry_parse(&last, line) &&
            entry_has_lost_a_digit(&last, line))
            reader->cut = READER_CUT_PREFIX;
        if (of_hosts)
            inspect_line(reader, &parser, line);
        reader_put(reader, line, slice_of(FORMAT_KEY_LIST_VALUE));
    }
    buffer_release(&parser.cleaned);
    return !reader->failed;
}
