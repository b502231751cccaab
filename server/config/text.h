/* Text files as people save them. The settings, the users and imports are read through here, and
 * come out as UTF-8 lines whatever their byte-order mark, Unicode encoding and line endings. Bytes
 * in any other encoding pass through unchanged. */
#ifndef SERVER_CONFIG_TEXT_H
#define SERVER_CONFIG_TEXT_H

#include <iconv.h>
#include <stdio.h>

#include "protocol/buffer.h"
#include "protocol/slice.h"
#include "store/status.h"

#define TEXT_BYTE_ORDER_MARK "\xEF\xBB\xBF"

struct text {
    FILE *file;
    uint64_t line;     /* the number of the last line read, or of the one that could not be */
    bool ended;        /* the file has no more than what is pending */
    bool unterminated; /* the last line read had no ending, as when a download is cut short */

    /* Private. */
    const char *encoding; /* NULL unless `converter` is open */
    iconv_t converter;
    char line_end; /* 0 until the first line has shown it */
    struct buffer raw, decoded;
    size_t position; /* in `decoded` */
};

enum text_status {
    TEXT_OK,
    TEXT_END,
    TEXT_FAILED, /* the error does not name the file or the line */
};

/* Reads the start of `file`, which stays the caller's. Call text_close() even if it fails. */
bool text_open(struct text *text, FILE *file, struct store_error *error);
void text_close(struct text *text);

/* The next line, without its ending. It lasts until the next call. Fails if the line is longer than
 * `limit` or holds a NUL. */
enum text_status text_line(struct text *text, size_t limit, struct slice *line,
                           struct store_error *error);

/* Whether the bytes have the shape of UTF-8, which text in a legacy encoding almost never has. */
bool text_is_utf8(struct slice text);

/* Removes the blanks at the front of `rest`, and returns whether there were any. */
bool text_take_blanks(struct slice *rest);

/* Removes a whole UTF-8 sequence from `rest`, which must not be empty, so that the sequence's last
 * byte is never taken for a Latin-1 space. */
void text_take_character(struct slice *rest);

/* For formats that are not lines: the bytes read but not yet used, and how to use and add some. */
struct slice text_pending(const struct text *text);
void text_skip(struct text *text, size_t size);
bool text_fill(struct text *text, struct store_error *error);

#endif
