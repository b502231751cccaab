/* Key lists, separated pairs and CSV. */
#include "server/tools/reader.h"

#include <ctype.h>

/* With the separator after it, a first line that tells a spreadsheet how to read the file. */
#define CSV_DECLARATION "sep="

/* In CSV every byte of a value may be a doubled quote. */
#define PAIR_LINE_MAX (2 * (STORE_KEY_MAX + STORE_VALUE_MAX) + sizeof "\"\",\"\"")

static enum text_status read_line(struct reader *reader, struct slice *line,
                                  struct store_error *error)
{
    size_t limit = reader->format.kind == FORMAT_KEYS ? STORE_KEY_MAX : PAIR_LINE_MAX;
    enum text_status status = text_line(&reader->text, limit, line, error);
    if (status == TEXT_FAILED)
        reader->line = reader->text.line;
    return status;
}

static struct slice after(struct slice line, const char *last)
{
    return (struct slice){last + 1, line.size - (size_t)(last + 1 - line.data)};
}

static bool refuse_single_field(const struct reader *reader, struct slice line,
                                struct store_error *error)
{
    char separator = reader->format.separator;
    const char quoted[] = {'\'', separator, '\'', '\0'};
    const char *hint = "; for a list of keys use --format keys";
    if (separator != '\t' && memchr(line.data, '\t', line.size))
        hint = "; for tabs use --separator tab";
    else if (separator != ';' && memchr(line.data, ';', line.size))
        hint = "; for semicolons use --separator ';'";
    else if (separator != ',' && memchr(line.data, ',', line.size))
        hint = "; for commas use --separator ,";
    return store_fail(error, "expected a key and a value with %s between them%s",
                      separator == '\t' ? "a tab" : quoted, reader->records == 0 ? hint : "");
}

static bool parse_key(const struct reader *reader, struct slice line, struct store_record *record,
                      struct store_error *error)
{
    if (reader->guessed && memchr(line.data, '\t', line.size))
        return store_fail(error, "this line has a tab and the first has none: say which is right "
                                 "with --format keys or --format pairs");
    record->key = reader_bytes(line);
    record->value = reader_bytes(slice_of(FORMAT_KEY_LIST_VALUE));
    return true;
}

static bool parse_pair(const struct reader *reader, struct slice line, struct store_record *record,
                       struct store_error *error)
{
    const char *separator = memchr(line.data, reader->format.separator, line.size);
    if (!separator)
        return refuse_single_field(reader, line, error);
    record->key = (struct store_bytes){line.data, (size_t)(separator - line.data)};
    record->value = reader_bytes(after(line, separator));
    return true;
}

/* Reads from just inside the opening quote, through as many lines as it takes. */
static bool read_quoted(struct reader *reader, struct slice *rest, struct buffer *field,
                        size_t limit, struct store_error *error)
{
    while (field->size <= limit && !field->failed) {
        const char *quote = memchr(rest->data, '"', rest->size);
        buffer_append(field, rest->data, quote ? (size_t)(quote - rest->data) : rest->size);
        if (quote) {
            *rest = after(*rest, quote);
            if (rest->size == 0 || rest->data[0] != '"')
                return true;
            buffer_append(field, "\"", 1);
            *rest = after(*rest, rest->data);
            continue;
        }
        buffer_append(field, "\n", 1);
        enum text_status status = read_line(reader, rest, error);
        if (status == TEXT_FAILED)
            return false;
        if (status == TEXT_END)
            break;
    }
    return store_fail(error, field->failed ? "out of memory" : "a quote is opened and not closed");
}

/* Leaves `rest` at the separator that follows the field, or empty. */
static bool read_field(struct reader *reader, struct slice *rest, struct buffer *field,
                       size_t limit, struct store_error *error)
{
    buffer_truncate(field, 0);
    if (rest->size > 0 && rest->data[0] == '"') {
        *rest = after(*rest, rest->data);
        if (!read_quoted(reader, rest, field, limit, error))
            return false;
        if (rest->size > 0 && rest->data[0] != reader->format.separator)
            return store_fail(error, "expected '%c' or the end of the line after a closing quote",
                              reader->format.separator);
    } else {
        const char *end = memchr(rest->data, reader->format.separator, rest->size);
        size_t size = end ? (size_t)(end - rest->data) : rest->size;
        buffer_append(field, rest->data, size);
        *rest = (struct slice){rest->data + size, rest->size - size};
    }
    return !field->failed || store_fail(error, "out of memory");
}

static bool parse_csv(struct reader *reader, struct slice rest, struct store_record *record,
                      struct store_error *error)
{
    struct buffer *key = &reader->fields[0], *value = &reader->fields[1];
    if (!read_field(reader, &rest, key, STORE_KEY_MAX, error))
        return false;
    record->key = reader_bytes((struct slice){key->data, key->size});
    if (rest.size == 0)
        return refuse_single_field(reader, (struct slice){record->key.data, key->size}, error);
    rest = after(rest, rest.data);
    if (!read_field(reader, &rest, value, STORE_VALUE_MAX, error))
        return false;
    if (!format_is_blank(&reader->format, rest)) /* a spreadsheet may add empty columns */
        return store_fail(error,
                          "expected two fields, but there are more: put quotes around a "
                          "value that holds '%c'",
                          reader->format.separator);
    record->value = reader_bytes((struct slice){value->data, value->size});
    return true;
}

static bool is_declaration(const struct reader *reader, struct slice line)
{
    const size_t size = sizeof CSV_DECLARATION - 1;
    return reader->text.line == 1 && format_is_csv(&reader->format) && line.size == size + 1 &&
           memcmp(line.data, CSV_DECLARATION, size) == 0 &&
           line.data[size] == reader->format.separator;
}

static void doubt(struct reader *reader, enum reader_doubt kind)
{
    if (reader->doubts[kind] == 0)
        reader->doubts[kind] = reader->line;
}

static void inspect(struct reader *reader, struct store_bytes field)
{
    if (field.size == 0)
        return;
    unsigned char first = (unsigned char)field.data[0];
    unsigned char last = (unsigned char)field.data[field.size - 1];
    if (!text_is_utf8((struct slice){field.data, field.size}))
        doubt(reader, READER_NOT_UTF8);
    if (isblank(first) || isblank(last))
        doubt(reader, READER_PADDED);
    if (first == '"' && last == '"' && !format_is_csv(&reader->format))
        doubt(reader, READER_QUOTED);
}

static bool parse_line(struct reader *reader, struct slice line, struct store_record *record,
                       struct store_error *error)
{
    if (reader->format.kind == FORMAT_KEYS)
        return parse_key(reader, line, record, error);
    return format_is_csv(&reader->format) ? parse_csv(reader, line, record, error)
                                          : parse_pair(reader, line, record, error);
}

enum text_status reader_next_line(struct reader *reader, struct store_record *record,
                                  struct store_error *error)
{
    struct slice line;
    enum text_status status;
    while ((status = read_line(reader, &line, error)) == TEXT_OK) {
        reader->line = reader->text.line;
        if (format_is_blank(&reader->format, line) || is_declaration(reader, line))
            continue;
        if (!parse_line(reader, line, record, error))
            return TEXT_FAILED;
        if (!reader->format.header) {
            inspect(reader, record->key);
            inspect(reader, record->value);
            break;
        }
        reader->format.header = false;
    }
    return status;
}
