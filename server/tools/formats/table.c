#include "server/tools/formats/table.h"

#include <sys/param.h>

#include "server/tools/formats/columns.h"
#include "server/tools/formats/layout.h"
#include "server/tools/formats/list_member.h"
#include "server/tools/formats/words.h"

struct table {
    struct reader *reader;
    struct layout layout;
    struct columns columns; /* if they were chosen */
    struct row row;
    uint64_t start;  /* the line of the header, or else of the first row */
    bool header_due; /* the next row is the header */
    bool rangeless;  /* in some row, the key and the next cell were not the ends of a range */
};

static bool refuse_single_cell(struct reader *reader, struct slice line)
{
    char separator = reader->format.separator;
    const char quoted[] = {'\'', separator, '\'', '\0'};
    const char *hint = "; for a list of keys use --format keys, and for a table under a title "
                       "--header";
    if (separator != '\t' && memchr(line.data, '\t', line.size))
        hint = "; for tabs use --separator tab";
    else if (separator != ';' && memchr(line.data, ';', line.size))
        hint = "; for semicolons use --separator ';'";
    else if (separator != ',' && memchr(line.data, ',', line.size))
        hint = "; for commas use --separator ,";
    return reader_fail(reader, "expected a key and a value with %s between them%s",
                       separator == '\t' ? "a tab" : quoted, reader->entries == 0 ? hint : "");
}

static bool is_too_wide(const struct table *table)
{
    return format_is_csv(&table->reader->format) && !table->reader->format.key &&
           row_width(&table->row) > 2;
}

static bool refuse_wide_row(struct table *table)
{
    struct reader *reader = table->reader;
    char listing[COLUMNS_LISTING_SIZE];
    if (reader->entries > 0)
        return reader_fail(reader,
                           "expected two fields, but there are more: put quotes around a value "
                           "that holds '%c', or choose columns with --key and --value",
                           reader->format.separator);
    return reader_fail(reader, "choose among the columns with --key and --value; they are %s",
                       columns_list(&table->row, listing));
}

static bool put(struct reader *reader, struct slice key, struct slice value)
{
    reader_inspect(reader, key);
    reader_inspect(reader, value);
    if (key.size == 0)
        reader_warn(reader, WARN_EMPTY_KEY, reader->position);
    return reader_put(reader, key, value);
}

/* Outside CSV, the value is the rest of the line. */
static bool take_pair(struct reader *reader, struct slice line)
{
    const char *separator = memchr(line.data, reader->format.separator, line.size);
    if (!separator)
        return refuse_single_cell(reader, line);
    struct slice key = {line.data, (size_t)(separator - line.data)};
    return put(reader, key, words_after(line, key.size + 1));
}

static bool take_csv_pair(struct table *table)
{
    const struct row *row = &table->row;
    if (row->count == 1)
        return refuse_single_cell(table->reader, row_cell(row, 0));
    if (is_too_wide(table))
        return refuse_wide_row(table);
    return put(table->reader, row_cell(row, 0), row_cell(row, 1));
}

static bool begins_range(const struct row *row, size_t column)
{
    struct entry entry;
    return column + 1 < row->count && !words_only(row_cell(row, column), WORDS_DIGITS) &&
           entry_parse_range(&entry, row_cell(row, column), row_cell(row, column + 1));
}

static bool take_chosen(struct table *table)
{
    struct reader *reader = table->reader;
    const struct row *row = &table->row;
    size_t last = MAX(MAX(table->columns.key, table->columns.key_end), table->columns.value);
    char listing[COLUMNS_LISTING_SIZE];
    if (last >= row->count)
        return reader_fail(reader, "the row has no column %zu; its columns are %s", last + 1,
                           columns_list(row, listing));
    struct slice key = row_cell(row, table->columns.key);
    if (key.size == 0) {
        reader->skipped[SKIP_KEYLESS]++;
        reader_warn(reader, WARN_KEYLESS, reader->position);
        return true;
    }
    struct slice value = reader->format.value ? row_cell(row, table->columns.value)
                                              : slice_of(FORMAT_KEY_LIST_VALUE);
    table->rangeless = table->rangeless || !begins_range(row, table->columns.key);
    if (!reader->format.canonical)
        return put(reader, key, value);
    reader_inspect(reader, value);
    return list_member_put_field(reader, key, row_cell(row, table->columns.key_end), value);
}

/* A header that is a comment may not be valid CSV, and one that is not may span lines. */
static bool skip_header(struct table *table, struct slice line)
{
    struct reader *reader = table->reader;
    table->header_due = false;
    reader->skipped[SKIP_HEADER]++;
    if (line.data[0] == '#')
        return true;
    return row_split(&table->row, reader, line) &&
           (!is_too_wide(table) || table->layout.columns <= 2 || refuse_wide_row(table));
}

static bool take_line(struct table *table, struct slice line)
{
    struct reader *reader = table->reader;
    const struct format *format = &reader->format;
    if (layout_declared(reader, line) == format->separator)
        return true;
    if (reader->position < table->start) {
        reader->skipped[line.data[0] == '#' ? SKIP_COMMENT : SKIP_TITLE]++;
        return true;
    }
    if (table->header_due)
        return skip_header(table, line);
    if ((format->key || (reader->guessed && !format->header && words_begin(line, "# "))) &&
        layout_is_comment(format, line) && table->layout.columns > 1) {
        reader->skipped[SKIP_COMMENT]++;
        return true;
    }
    if (!format->key && !format_is_csv(format))
        return take_pair(reader, line);
    return row_split(&table->row, reader, line) &&
           (format->key ? take_chosen(table) : take_csv_pair(table));
}

static void note_warnings(const struct table *table)
{
    struct reader *reader = table->reader;
    const struct layout *layout = &table->layout;
    if (layout->looks_headed && !table->header_due && !reader->format.header &&
        (reader->guessed || reader->format.key))
        reader_warn(reader, WARN_HEADER, layout->start);
    if (layout->looks_titled && !reader->format.header && !table->header_due &&
        (reader->guessed || reader->format.key) && !reader->format.canonical)
        reader_warn(reader, WARN_TITLE, layout->start);
    if (!reader->guessed || reader->format.key)
        return;
    if (layout->numbered)
        reader_warn(reader, WARN_ROW_NUMBERS, layout->start);
    if (!format_is_csv(&reader->format) && layout->columns > 2 && layout->agreeing == layout->rows)
        reader_warn(reader, WARN_COLUMNS, layout->start);
}

/* With no flag to say that this is a table with a top, a title could be a pair that has lost its
 * value. It is passed over only on the way to a refusal that lists the columns. */
static bool find_start(struct table *table)
{
    struct reader *reader = table->reader;
    const struct format *format = &reader->format;
    const struct layout *layout = &table->layout;
    table->layout = layout_sample(reader, format->separator);
    if (format->key && !columns_choose(&table->columns, reader, layout->start))
        return false;
    bool header_is_comment = layout->header_comment && !(format->key && layout->looks_headed);
    table->header_due = (format->header && !header_is_comment) || table->columns.header_line;
    if (table->columns.header_line)
        table->start = table->columns.header_line;
    else if (format->key || format->header || !layout->titled ||
             (format_is_csv(format) && layout->width > 2))
        table->start = layout->start;
    return true;
}

bool table_read(struct reader *reader)
{
    struct table table = {.reader = reader};
    struct slice line;
    if ((!reader->format.separator && !layout_find_separator(reader)) || !find_start(&table))
        return false;
    reader->has_values = !reader->format.key || reader->format.value;
    reader->description = format_is_csv(&reader->format)     ? "CSV"
                          : reader->format.separator == '\t' ? "a table with tabs"
                                                             : "a table";
    note_warnings(&table);
    while (reader_line(reader, ROW_LINE_MAX, &line) && take_line(&table, line))
        continue;
    if (reader->format.key && !reader->format.key_end && !table.rangeless && reader->entries > 0)
        reader_warn(reader, WARN_RANGES, table.layout.start);
    row_release(&table.row);
    return !reader->failed;
}
