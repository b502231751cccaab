/* How a table is laid out, as the rows at its start show. */
#ifndef SERVER_TOOLS_FORMATS_LAYOUT_H
#define SERVER_TOOLS_FORMATS_LAYOUT_H

#include "server/tools/formats/reader.h"

#define LAYOUT_ROWS_MAX 200 /* that are looked at, not counting comments */

struct layout {
    size_t rows;     /* that were looked at */
    size_t divided;  /* those with more than one cell */
    size_t columns;  /* the number of cells that most of these have, or 1 */
    size_t agreeing; /* rows with that many */
    bool numbered;   /* the first column counts the rows */

    /* Of the first row below any titles and comments. */
    uint64_t start;      /* its line */
    size_t width;        /* as row_width() has it */
    bool titled;         /* there are titles above it */
    bool looks_headed;   /* it has words above columns of numbers, or below titles */
    bool looks_titled;   /* it has one cell that is not empty, and a gap sets it apart */
    bool header_comment; /* the comment just above it is divided as the rows are */
};

struct layout layout_sample(const struct reader *reader, char separator);

/* Sets the reader's separator to the one that divides the rows best. Fails if two do. */
bool layout_find_separator(struct reader *reader);

/* Whether the line is a comment wherever it stands: it begins with '#', and is no row. */
bool layout_is_comment(const struct format *format, struct slice line);

/* The separator that a first line such as "sep=;" declares to a spreadsheet, or 0. */
char layout_declared(const struct reader *reader, struct slice line);

#endif
