#include "server/tools/formats/formats.h"

#include <strings.h>

#include "server/tools/formats/jsonl.h"
#include "server/tools/formats/keys.h"
#include "server/tools/formats/layout.h"
#include "server/tools/formats/list.h"
#include "server/tools/formats/list_sample.h"
#include "server/tools/formats/rdb.h"
#include "server/tools/formats/resp.h"
#include "server/tools/formats/table.h"
#include "server/tools/formats/unsupported.h"
#include "server/tools/formats/words.h"
#include "server/tools/input/foreign.h"

static const struct {
    const char *name;
    bool (*read)(struct reader *reader);
} formats[] = {
    [FORMAT_KEYS] = {"keys", keys_read},    [FORMAT_LIST] = {"list", list_read},
    [FORMAT_PAIRS] = {"pairs", table_read}, [FORMAT_JSONL] = {"jsonl", jsonl_read},
    [FORMAT_RESP] = {"resp", resp_read},    [FORMAT_RDB] = {"rdb", rdb_read},
};

const char *formats_name(enum format_kind kind)
{
    return formats[kind].name;
}

enum format_kind formats_named(const char *name)
{
    for (enum format_kind kind = FORMAT_KEYS; kind <= FORMAT_RDB; kind++) {
        if (strcasecmp(name, formats[kind].name) == 0)
            return kind;
    }
    return FORMAT_UNKNOWN;
}

const char *formats_problem(const struct format *format)
{
    enum format_kind kind = format->kind;
    if (format->value && !format->key)
        return "--value needs --key";
    if (format->key_end && !format->key)
        return "--key-end needs --key";
    if (format->tag && format->value)
        return "give either --tag or --value";
    if (format->each && (format->separator || format->header))
        return "--each takes JSON, which has no --separator and no --header";
    if (kind == FORMAT_UNKNOWN || (kind == FORMAT_LIST && (format->key || format->each)))
        return NULL;
    if (format->each && kind != FORMAT_JSONL)
        return "--each is only for --format list or jsonl";
    if (format->all_databases && !format_is_redis(format))
        return "--all-databases is only for --format resp or rdb";
    if (format->tag && format_is_redis(format))
        return "--tag is only for --format keys, list, pairs or jsonl";
    if (format->separator && kind != FORMAT_PAIRS)
        return "--separator is only for --format pairs";
    if (format->key && kind != FORMAT_PAIRS && kind != FORMAT_JSONL)
        return "--key is only for --format list, pairs or jsonl";
    if (format->header && format_is_redis(format))
        return "--header is only for --format keys, list, pairs or jsonl";
    return NULL;
}

/* Comments above it do not count. */
static bool first_line_has_tab(struct slice start)
{
    for (struct slice rest = start;;) {
        rest = words_after(rest, words_span(rest, "\r\n"));
        struct slice line = words_take(&rest, "\r\n");
        if (words_hold(line, "\t") && !format_is_blank(&(struct format){0}, line))
            return true;
        if (!words_begin(line, "#"))
            break;
    }
    size_t blank = words_span(start, " \t\r\n");
    struct slice line = words_until(words_after(start, blank), "\n");
    return words_hold(line, "\t") || (blank > 0 && start.data[blank - 1] == '\t');
}

/* Each line of a plain list is stored whole, whatever it seems to be divided by. */
static void warn_of_plain_list(struct reader *reader, const struct list_sample *list)
{
    static const struct {
        char separator;
        enum reader_warning warning;
    } tables[] = {{';', WARN_SEMICOLONS}, {',', WARN_COMMAS}, {'|', WARN_WORDS}};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
        struct layout layout = layout_sample(reader, tables[i].separator);
        if (layout.agreeing > 1 && 3 * layout.agreeing > 2 * layout.rows) {
            reader_warn(reader, tables[i].warning, layout.start);
            return;
        }
    }
    if (list->led_by_hosts)
        reader_warn(reader, WARN_WORDS, 1);
    else
        reader_warn(reader, WARN_LIST, list->suspect);
}

/* Only what is certain changes how a file is stored. The rest is a plain list or pairs. */
static enum format_kind recognise_text(struct reader *reader, const char *extension)
{
    struct format *format = &reader->format;
    bool is_csv = strcasecmp(extension, ".csv") == 0;
    if (format->separator)
        return FORMAT_PAIRS;
    if (format->each || jsonl_recognise(reader))
        return FORMAT_JSONL;
    if (format->key)
        return FORMAT_PAIRS;
    if (resp_recognise(reader))
        return FORMAT_RESP;

    struct list_sample list = list_sample(reader);
    bool is_tabbed =
        strcasecmp(extension, ".tsv") == 0 || first_line_has_tab(text_pending(&reader->text));
    if (list.certain && !(is_csv && layout_sample(reader, ',').columns > 1))
        return FORMAT_LIST;
    if (is_csv)
        return FORMAT_PAIRS;
    if (!is_tabbed) {
        warn_of_plain_list(reader, &list);
        return FORMAT_KEYS;
    }
    reader_warn(reader, WARN_LIST, list.first_rule);
    format->separator = '\t';
    return FORMAT_PAIRS;
}

/* --format keys, pairs and resp take a file for what they say, whatever it looks like. */
static bool is_taken_as_told(const struct format *format)
{
    return format->kind == FORMAT_KEYS || format->kind == FORMAT_RESP ||
           (format->kind == FORMAT_PAIRS && !format->key);
}

static const char *refusal(const struct reader *reader)
{
    const struct format *format = &reader->format;
    struct slice start = text_pending(&reader->text);
    const char *binary = foreign_binary(start);
    if (is_taken_as_told(format))
        return memchr(start.data, '\0', start.size) ? binary : NULL;
    return binary ? binary : foreign_text(start);
}

static bool is_json_document(const struct reader *reader)
{
    const struct format *format = &reader->format;
    return !is_taken_as_told(format) && !format->each &&
           foreign_is_json_document(text_pending(&reader->text), format->kind == FORMAT_JSONL);
}

bool formats_open(struct reader *reader, FILE *file, const char *extension)
{
    struct format *format = &reader->format;
    struct store_error why;
    bool chosen_list = format->kind == FORMAT_LIST && (format->key || format->each);
    format->canonical = chosen_list || format->key_end;
    if (chosen_list) /* its container is still to be recognised */
        format->kind = FORMAT_UNKNOWN;
    reader->guessed = format->kind == FORMAT_UNKNOWN;
    if (!text_open(&reader->text, file, &why))
        return reader_fail(reader, "%s", why.text);
    const char *refused = refusal(reader);
    if (refused)
        return reader_fail(reader, "%s", refused);
    if (is_json_document(reader))
        return jsonl_refuse_document(reader);

    if ((reader->guessed || format->kind == FORMAT_RESP) &&
        rdb_recognise(text_pending(&reader->text)))
        format->kind = FORMAT_RDB;
    else if (reader->guessed)
        format->kind = recognise_text(reader, extension);
    else if (format->kind == FORMAT_PAIRS && !format->separator && !format->key)
        format->separator = '\t';
    const char *problem = formats_problem(format);
    return !problem ||
           reader_fail(reader, "its format is %s, and %s", formats_name(format->kind), problem);
}

bool formats_read(struct reader *reader, reader_sink *sink, void *context)
{
    reader->sink = sink;
    reader->context = context;
    if (!formats[reader->format.kind].read(reader))
        return false;
    if (!reader->cut && reader->text.unterminated && reader->format.kind != FORMAT_JSONL &&
        audit_ends_oddly(&reader->audit, reader->text.line))
        reader->cut = "its last line has no ending, and is unlike the others";
    return true;
}

void formats_close(struct reader *reader)
{
    unsupported_release(reader);
    text_close(&reader->text);
    buffer_release(&reader->lowered);
    buffer_release(&reader->cleaned);
}
