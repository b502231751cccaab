#include "server/tools/reader.h"

#include <ctype.h>
#include <inttypes.h>
#include <strings.h>

static struct slice first_line(struct slice start)
{
    while (start.size > 0 && isspace((unsigned char)start.data[0]))
        start = (struct slice){start.data + 1, start.size - 1};
    const char *end = memchr(start.data, '\n', start.size);
    return (struct slice){start.data, end ? (size_t)(end - start.data) : start.size};
}

/* "*3", and then a line that begins with '$'. */
static bool looks_like_resp(struct slice start)
{
    struct slice line = first_line(start);
    const char *next = line.data + line.size;
    return line.size >= 2 && line.data[0] == '*' && isdigit((unsigned char)line.data[1]) &&
           start.data + start.size - next >= 2 && next[1] == '$';
}

static bool has_tab(struct slice start)
{
    struct slice line = first_line(start);
    /* first_line() has skipped the tab after an empty key. */
    return memchr(line.data, '\t', line.size) || (line.data > start.data && line.data[-1] == '\t');
}

static bool has_extension(const char *name, const char *extension)
{
    const char *dot = strrchr(name, '.');
    return dot && strcasecmp(dot, extension) == 0;
}

/* Spreadsheets write ".csv" with semicolons wherever the comma is the decimal mark. */
static bool guess_separator(struct slice line, char *separator, struct store_error *error)
{
    bool quoted = false;
    *separator = '\0';
    for (size_t i = 0; i < line.size; i++) {
        char c = line.data[i];
        quoted ^= c == '"';
        if (quoted || (c != ',' && c != ';' && c != '\t'))
            continue;
        if (*separator && *separator != c)
            return store_fail(error, "the first line has two kinds of separator: name the right "
                                     "one with --separator");
        *separator = c;
    }
    if (!*separator)
        *separator = ',';
    return true;
}

static bool guess_format(struct reader *reader, struct store_error *error)
{
    struct slice start = text_pending(&reader->text);
    struct format *format = &reader->format;
    format->kind = FORMAT_PAIRS;
    format->separator = '\t';
    if (looks_like_resp(start))
        format->kind = FORMAT_RESP;
    else if (has_extension(reader->name, ".csv"))
        return guess_separator(first_line(start), &format->separator, error);
    else if (!has_extension(reader->name, ".tsv") && !has_tab(start))
        format->kind = FORMAT_KEYS;
    return true;
}

bool reader_open(struct reader *reader, FILE *file, const char *name, struct format format,
                 struct store_error *error)
{
    struct store_error why;
    *reader =
        (struct reader){.format = format, .name = name, .guessed = format.kind == FORMAT_UNKNOWN};
    if (!text_open(&reader->text, file, &why) || (reader->guessed && !guess_format(reader, &why)))
        return store_fail(error, "%s: %s", name, why.text);
    return true;
}

void reader_close(struct reader *reader)
{
    text_close(&reader->text);
    buffer_release(&reader->fields[0]);
    buffer_release(&reader->fields[1]);
    request_release(&reader->request);
}

static bool within_limits(const struct store_record *record, struct store_error *error)
{
    if (record->key.size > STORE_KEY_MAX)
        return store_fail(error, "the key has %zu bytes, and the limit is %d", record->key.size,
                          STORE_KEY_MAX);
    if (record->value.size > STORE_VALUE_MAX)
        return store_fail(error, "the value has %zu bytes, and the limit is %zu",
                          record->value.size, STORE_VALUE_MAX);
    return true;
}

enum text_status reader_next(struct reader *reader, struct store_record *record,
                             struct store_error *error)
{
    struct store_error why;
    record->expires = STORE_NO_EXPIRY;
    enum text_status status = reader->format.kind == FORMAT_RESP
                                  ? reader_next_command(reader, record, &why)
                                  : reader_next_line(reader, record, &why);
    if (status == TEXT_OK && !within_limits(record, &why))
        status = TEXT_FAILED;
    if (status == TEXT_FAILED)
        store_fail(error, "%s, line %" PRIu64 ": %s", reader->name, reader->line, why.text);
    reader->records += status == TEXT_OK;
    return status;
}
