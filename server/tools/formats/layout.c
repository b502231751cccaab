#include "server/tools/formats/layout.h"

#include <limits.h>
#include <sys/param.h>

#include "server/tools/formats/row.h"
#include "server/tools/formats/words.h"

/* What is remembered of a row. */
struct row_shape {
    uint64_t line;
    size_t cells, width;
    size_t comment_cells; /* in the comment just above, or 0 */
    bool before_gap;      /* a blank line follows */
    uint64_t numbers;     /* bit i: cell i is one */
    int64_t first;        /* the first cell as an integer, or -1 */
};

bool layout_is_comment(const struct format *format, struct slice line)
{
    if (!words_strip(&line, "#"))
        return false;
    return !memchr(line.data, format->separator, line.size) ||
           ((format->key || format->header) &&
            words_begin(words_after(line, words_span(line, "#")), " "));
}

char layout_declared(const struct reader *reader, struct slice line)
{
    bool declares = reader->position == 1 && words_strip(&line, "sep=") && line.size == 1 &&
                    (reader->format.key || words_only(line, ",;"));
    if (!declares)
        return '\0';
    return line.data[0];
}

static struct row_shape shape_of(const struct row *row, uint64_t line)
{
    struct row_shape shape = {.line = line, .cells = row->count, .width = row_width(row)};
    for (size_t i = 0; i < MIN(row->count, sizeof shape.numbers * CHAR_BIT); i++) {
        if (words_only(row_cell(row, i), WORDS_DIGITS ".,+- "))
            shape.numbers |= UINT64_C(1) << i;
    }
    if (!slice_to_integer(row_cell(row, 0), &shape.first))
        shape.first = -1;
    return shape;
}

static size_t count_pieces(struct slice line, char separator)
{
    size_t count = 1;
    for (size_t i = 0; i < line.size; i++)
        count += line.data[i] == separator;
    return count;
}

static size_t sample_rows(const struct reader *reader, const struct format *format,
                          struct row_shape *shapes)
{
    struct reader sample;
    struct store_error ignored;
    struct row row = {0};
    struct slice line;
    size_t count = 0, comment_cells = 0;
    reader_sample_open(reader, &sample, &ignored);
    sample.format = *format;
    while (count < LAYOUT_ROWS_MAX && reader_line(&sample, ROW_LINE_MAX, &line)) {
        if (count > 0 && sample.skipped[SKIP_BLANK] > 0)
            shapes[count - 1].before_gap = true;
        sample.skipped[SKIP_BLANK] = 0;
        if (layout_is_comment(format, line)) {
            comment_cells = count_pieces(line, format->separator);
        } else if (layout_declared(&sample, line) != format->separator &&
                   row_split(&row, &sample, line)) {
            shapes[count] = shape_of(&row, sample.position);
            shapes[count++].comment_cells = comment_cells;
            comment_cells = 0;
        }
    }
    row_release(&row);
    reader_sample_close(&sample);
    return count;
}

static void count_columns(struct layout *layout, const struct row_shape *shapes)
{
    for (size_t i = 0; i < layout->rows; i++) {
        if (shapes[i].cells == 1)
            continue;
        size_t alike = 0;
        for (size_t j = 0; j < layout->rows; j++)
            alike += shapes[j].cells == shapes[i].cells;
        layout->divided++;
        if (alike >= layout->agreeing) {
            layout->agreeing = alike;
            layout->columns = shapes[i].cells;
        }
    }

    /* Titles stand above the rows. Otherwise this is one column, with a few stray separators. */
    size_t titles = 0;
    while (titles < layout->rows && shapes[titles].cells == 1)
        titles++;
    bool scattered =
        titles + layout->divided < layout->rows || (layout->divided == 1 && titles > 1);
    if (scattered && 2 * layout->divided <= layout->rows)
        *layout = (struct layout){.rows = layout->rows, .columns = 1};
}

/* A spreadsheet pads a title with empty cells, and then it could also be a row of data. */
static bool is_title(const struct row_shape *row, const struct layout *layout,
                     const struct format *format)
{
    bool header = format->header;
    if (row->cells == 1)
        return layout->columns > 1;
    bool may_be_pair =
        !format->key && !(format_is_csv(format) && (row->width == 1 || row[1].width > 2));
    if (may_be_pair)
        return false;
    bool set_apart = row->before_gap && !row[1].before_gap;
    if (set_apart && (row->cells != layout->columns || (header && row->width == 1)))
        return true;
    return (header || set_apart) && layout->columns > 2 && row->width * 2 < layout->columns &&
           row->width < row[1].width;
}

static bool is_numbered(const struct row_shape *rows, size_t count)
{
    if (count > 0 && rows->first < 0) { /* a header */
        rows++;
        count--;
    }
    if (count < 2 || rows->first < 0 || rows->first > 1)
        return false;
    for (size_t i = 1; i < count; i++) {
        if (rows[i].first != rows->first + (int64_t)i)
            return false;
    }
    return true;
}

struct layout layout_sample(const struct reader *reader, char separator)
{
    struct row_shape shapes[LAYOUT_ROWS_MAX];
    struct format format = reader->format;
    format.kind = FORMAT_PAIRS;
    format.separator = separator;
    struct layout layout = {.rows = sample_rows(reader, &format, shapes), .columns = 1};
    if (layout.rows == 0)
        return layout;
    count_columns(&layout, shapes);

    size_t first = 0;
    while (first + 1 < layout.rows && is_title(&shapes[first], &layout, &format))
        first++;
    uint64_t numeric_columns = layout.rows - first > 2 ? UINT64_MAX : 0;
    for (size_t i = first + 1; i < layout.rows; i++)
        numeric_columns &= shapes[i].numbers;
    layout.start = shapes[first].line;
    layout.width = shapes[first].width;
    layout.titled = first > 0;
    layout.header_comment = layout.columns > 1 && shapes[first].comment_cells == layout.columns;
    layout.looks_headed = shapes[first].numbers == 0 && (numeric_columns != 0 || first > 0);
    layout.looks_titled = first + 1 < layout.rows && layout.width == 1 &&
                          shapes[first].before_gap && shapes[first + 1].width > 1;
    layout.numbered = is_numbered(shapes + first, layout.rows - first);
    return layout;
}

static char declared_separator(const struct reader *reader)
{
    struct reader sample;
    struct store_error ignored;
    struct slice line;
    char separator = '\0';
    reader_sample_open(reader, &sample, &ignored);
    if (reader_line(&sample, ROW_LINE_MAX, &line))
        separator = layout_declared(&sample, line);
    reader_sample_close(&sample);
    return separator;
}

/* Spreadsheets write ".csv" with semicolons wherever the comma is the decimal mark. */
bool layout_find_separator(struct reader *reader)
{
    reader->format.separator = declared_separator(reader);
    if (reader->format.separator)
        return true;

    size_t best = 0;
    bool tied = false;
    reader->format.separator = ',';
    for (const char *candidate = reader->format.key ? ",;\t|" : ",;\t"; *candidate; candidate++) {
        struct layout layout = layout_sample(reader, *candidate);
        size_t score = layout.divided * (LAYOUT_ROWS_MAX + 1) + layout.agreeing;
        tied |= score > 0 && score == best;
        if (score > best) {
            best = score;
            tied = false;
            reader->format.separator = *candidate;
        }
    }
    return !tied || reader_fail(reader, "the lines have two kinds of separator: name the right "
                                        "one with --separator");
}
