#include "server/tools/formats/columns.h"

#include <strings.h>

#include "server/tools/formats/layout.h"
#include "server/tools/formats/words.h"

enum {
    NAME_QUOTE_SIZE = 40,
    ITEM_SIZE = NAME_QUOTE_SIZE + sizeof ", 18446744073709551615 ''",
};

void columns_list_add(char text[COLUMNS_LISTING_SIZE], size_t number, struct slice name)
{
    static const char more[] = ", ...";
    char quoted[NAME_QUOTE_SIZE];
    size_t used = strlen(text), room = COLUMNS_LISTING_SIZE - used;
    const char *comma = used > 0 ? ", " : "";
    slice_escape(name, quoted, sizeof quoted);
    if (room < ITEM_SIZE + sizeof more)
        snprintf(text + used, room, "%s", text[used - 1] == '.' ? "" : more);
    else if (number > 0)
        snprintf(text + used, room, "%s%zu '%s'", comma, number, quoted);
    else
        snprintf(text + used, room, "%s'%s'", comma, quoted);
}

const char *columns_list(const struct row *row, char text[COLUMNS_LISTING_SIZE])
{
    text[0] = '\0';
    for (size_t i = 0; i < row->count; i++)
        columns_list_add(text, i + 1, row_cell(row, i));
    return text;
}

static bool is_number(const char *choice, size_t *index)
{
    int64_t number;
    if (!slice_to_integer(slice_of(choice), &number) || number < 1)
        return false;
    *index = (size_t)number - 1;
    return true;
}

/* Counts the columns of that name. Letter case matters only if it has to. */
static size_t count_named(const struct row *row, const char *name, size_t *index)
{
    size_t exact = 0, loose = 0;
    struct slice wanted = words_trim(slice_of(name), WORDS_BLANKS);
    for (size_t i = 0; i < row->count; i++) {
        struct slice cell = words_trim(row_cell(row, i), WORDS_BLANKS "\"");
        if (cell.size != wanted.size || strncasecmp(cell.data, wanted.data, cell.size) != 0)
            continue;
        bool same = memcmp(cell.data, wanted.data, cell.size) == 0;
        if (same || exact == 0)
            *index = i;
        exact += same;
        loose++;
    }
    return exact > 0 ? exact : loose;
}

/* Returns the first choice that is not exactly one column of the row, or NULL. */
static const char *match(struct columns *columns, const struct format *format,
                         const struct row *row, size_t *found)
{
    const char *names[] = {format->key, format->key_end, format->value};
    size_t *indexes[] = {&columns->key, &columns->key_end, &columns->value};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (names[i] && !is_number(names[i], indexes[i]) &&
            (*found = count_named(row, names[i], indexes[i])) != 1)
            return names[i];
    }
    return NULL;
}

/* Many feeds write their header as the last comment. A comment need not be valid CSV. */
static bool split_candidate(struct row *row, struct reader *sample, struct slice line)
{
    size_t marks = words_span(line, "#");
    if (marks == 0 || marks == line.size || line.data[marks] == sample->format.separator ||
        sample->format.key[0] == '#')
        return row_split(row, sample, line);
    sample->failed = true; /* so that an open quote reads no further */
    bool split = row_split(row, sample, words_trim(line, "# "));
    sample->failed = false;
    return split;
}

bool columns_choose(struct columns *columns, struct reader *reader, uint64_t start)
{
    *columns = (struct columns){0};
    struct row row = {0};
    size_t found = 0;
    const char *missing = match(columns, &reader->format, &row, &found);
    if (!missing)
        return true;

    struct reader sample;
    struct store_error ignored;
    struct slice line;
    char listing[COLUMNS_LISTING_SIZE] = "", quoted[NAME_QUOTE_SIZE];
    size_t rows = 0;
    reader_sample_open(reader, &sample, &ignored);
    while (rows < LAYOUT_ROWS_MAX && !columns->header_line &&
           reader_line(&sample, ROW_LINE_MAX, &line)) {
        rows += sample.position >= start;
        if (!split_candidate(&row, &sample, line))
            continue;
        size_t count = 0;
        const char *lacking = match(columns, &reader->format, &row, &count);
        if (!lacking && (row.count > 1 || sample.position >= start)) {
            columns->header_line = sample.position;
        } else if (lacking && sample.position == start) {
            columns_list(&row, listing);
            missing = lacking;
            found = count;
        }
    }
    reader_sample_close(&sample);
    row_release(&row);
    if (columns->header_line)
        return true;
    return reader_fail(reader, "%s is named '%s'; the columns are %s",
                       found > 1 ? "more than one column" : "no column",
                       slice_escape(slice_of(missing), quoted, sizeof quoted),
                       listing[0] ? listing : "none");
}
