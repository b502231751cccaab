#include "server/tools/formats/row.h"

#include "server/tools/formats/words.h"

/* Reads from just inside the opening quote, through as many lines as it takes. */
static bool read_quoted(struct row *row, struct reader *reader, struct slice *rest)
{
    struct buffer *bytes = &row->bytes;
    while (bytes->size <= STORE_KEY_MAX + STORE_VALUE_MAX && !bytes->failed) {
        const char *quote = memchr(rest->data, '"', rest->size);
        size_t size = quote ? (size_t)(quote - rest->data) : rest->size;
        buffer_append(bytes, rest->data, size);
        if (quote) {
            *rest = words_after(*rest, size + 1);
            if (!words_strip(rest, "\""))
                return true;
            buffer_append(bytes, "\"", 1);
            continue;
        }
        buffer_append(bytes, "\n", 1);
        if (!reader_continue(reader, ROW_LINE_MAX, rest))
            break;
    }
    return !reader->failed &&
           reader_fail(reader,
                       bytes->failed ? "out of memory" : "a quote is opened and not closed");
}

/* Where columns are chosen, spaces may stand around the quotes, as in `"a", "b"`. */
static struct slice past_padding(const struct format *format, struct slice text)
{
    return format->key ? words_after(text, words_span(text, " ")) : text;
}

/* Outside CSV, a spreadsheet quotes a cell that needs it, and other programs never do. So a quote
 * counts only where columns are chosen, and if it is closed at the end of a cell on this line. */
static bool is_quoted(struct reader *reader, struct slice inside)
{
    const struct format *format = &reader->format;
    if (format_is_csv(format) || !format->key)
        return format_is_csv(format);
    do {
        inside = words_after(inside, words_until(inside, "\"").size);
        if (!words_strip(&inside, "\"")) {
            reader_warn(reader, WARN_OPEN_QUOTE, reader->position);
            return false;
        }
    } while (words_strip(&inside, "\""));
    return inside.size == 0 || inside.data[0] == format->separator;
}

/* Leaves `rest` at the separator that follows the cell, or empty. */
static bool read_cell(struct row *row, struct reader *reader, struct slice *rest)
{
    const struct format *format = &reader->format;
    struct slice inside = past_padding(format, *rest);
    if (words_begin(inside, "\"") && is_quoted(reader, words_after(inside, 1))) {
        inside = words_after(inside, 1);
        if (!read_quoted(row, reader, &inside))
            return false;
        *rest = format->separator == ' ' ? inside : past_padding(format, inside);
        return rest->size == 0 || rest->data[0] == format->separator ||
               reader_fail(reader, "expected '%c' or the end of the line after a closing quote",
                           format->separator);
    }
    if (format->separator == ' ') /* columns are aligned with any number */
        *rest = inside;
    const char *end = memchr(rest->data, format->separator, rest->size);
    size_t size = end ? (size_t)(end - rest->data) : rest->size;
    buffer_append(&row->bytes, rest->data, size);
    *rest = words_after(*rest, size);
    return true;
}

bool row_split(struct row *row, struct reader *reader, struct slice line)
{
    buffer_truncate(&row->bytes, 0);
    buffer_truncate(&row->ends, 0);
    for (row->count = 0;; line = words_after(line, 1)) {
        if (row->count == ROW_COLUMNS_MAX)
            return reader_fail(reader, "the row has more than %d columns", ROW_COLUMNS_MAX);
        if (!read_cell(row, reader, &line))
            return false;
        buffer_append(&row->ends, &row->bytes.size, sizeof row->bytes.size);
        if (row->bytes.failed || row->ends.failed)
            return reader_fail(reader, "out of memory");
        row->count++;
        if (line.size == 0)
            return true;
    }
}

struct slice row_cell(const struct row *row, size_t index)
{
    const size_t *ends = (const void *)row->ends.data;
    size_t start = index > 0 ? ends[index - 1] : 0;
    return (struct slice){row->bytes.data ? row->bytes.data + start : "", ends[index] - start};
}

size_t row_width(const struct row *row)
{
    size_t width = row->count;
    while (width > 0 && words_trim(row_cell(row, width - 1), WORDS_BLANKS).size == 0)
        width--;
    return width;
}

void row_release(struct row *row)
{
    buffer_release(&row->bytes);
    buffer_release(&row->ends);
}
