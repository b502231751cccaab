#include "server/config/text.h"

#include <errno.h>

enum {
    CHUNK = 64 * 1024,
};

/* How a file in a wide encoding begins; '?' is any byte but NUL. A byte-order mark says so
 * outright. Without one, only UTF-16 puts a NUL beside the first letter. */
static const struct {
    const char *start;
    size_t size;
    const char *encoding;
} signatures[] = {
    {"\xFF\xFE\0\0", 4, "UTF-32LE"}, {"\0\0\xFE\xFF", 4, "UTF-32BE"}, {"\xFF\xFE", 2, "UTF-16LE"},
    {"\xFE\xFF", 2, "UTF-16BE"},     {"?\0?\0", 4, "UTF-16LE"},       {"\0?\0?", 4, "UTF-16BE"},
};

static const char *detect_encoding(const struct buffer *raw)
{
    for (size_t i = 0; i < sizeof signatures / sizeof *signatures; i++) {
        const char *start = signatures[i].start;
        size_t same = 0;
        while (same < signatures[i].size && same < raw->size &&
               (start[same] == '?' ? raw->data[same] != '\0' : raw->data[same] == start[same]))
            same++;
        if (same == signatures[i].size)
            return signatures[i].encoding;
    }
    return NULL;
}

static bool read_chunk(struct text *text, struct buffer *into, struct store_error *error)
{
    if (!buffer_reserve(into, CHUNK))
        return store_fail(error, "out of memory");
    into->size += fread(into->data + into->size, 1, CHUNK, text->file);
    return !ferror(text->file) || store_fail(error, "cannot read: %s", strerror(errno));
}

/* Moves what it can from `raw` to `decoded`. A bad character is an error only when it is the next
 * one, so that the error falls on the right line. */
static bool decode(struct text *text, struct store_error *error)
{
    struct buffer *raw = &text->raw, *decoded = &text->decoded;
    size_t left = raw->size, room = 2 * raw->size;
    if (!buffer_reserve(decoded, room))
        return store_fail(error, "out of memory");
    char *in = raw->data, *out = decoded->data + decoded->size;
    iconv(text->converter, &in, &left, &out, &room);
    if (left > 0 && left == raw->size)
        return store_fail(error, "the file begins as %s, but is not valid here", text->encoding);
    decoded->size = (size_t)(out - decoded->data);
    buffer_consume(raw, raw->size - left);
    return true;
}

bool text_fill(struct text *text, struct store_error *error)
{
    buffer_consume(&text->decoded, text->position);
    text->position = 0;
    bool filled = text->encoding ? read_chunk(text, &text->raw, error) && decode(text, error)
                                 : read_chunk(text, &text->decoded, error);
    text->ended = feof(text->file) && text->raw.size == 0;
    return filled;
}

struct slice text_pending(const struct text *text)
{
    if (text->position == text->decoded.size)
        return slice_of("");
    return (struct slice){text->decoded.data + text->position, text->decoded.size - text->position};
}

void text_skip(struct text *text, size_t size)
{
    text->position += size;
}

static size_t mark_size(struct slice text)
{
    const size_t size = sizeof TEXT_BYTE_ORDER_MARK - 1;
    return text.size >= size && memcmp(text.data, TEXT_BYTE_ORDER_MARK, size) == 0 ? size : 0;
}

bool text_open(struct text *text, FILE *file, struct store_error *error)
{
    *text = (struct text){.file = file};
    if (!text_fill(text, error))
        return false;
    const char *encoding = detect_encoding(&text->decoded);
    if (encoding) {
        text->converter = iconv_open("UTF-8", encoding);
        if ((intptr_t)text->converter == -1)
            return store_fail(error, "this system cannot read %s: save it as UTF-8", encoding);
        text->encoding = encoding;
        text->raw = text->decoded;
        text->decoded = (struct buffer){0};
        if (!text_fill(text, error))
            return false;
    }
    text_skip(text, mark_size(text_pending(text)));
    return true;
}

void text_close(struct text *text)
{
    if (text->encoding)
        iconv_close(text->converter);
    buffer_release(&text->raw);
    buffer_release(&text->decoded);
}

/* Lines end at LF, unless the first chunk with any ending has only CRs, as old Macs wrote. */
static char detect_line_end(const struct text *text)
{
    struct slice pending = text_pending(text);
    if (memchr(pending.data, '\n', pending.size))
        return '\n';
    /* A CR that is the last byte so far may be half of a CRLF. */
    return pending.size > 0 && memchr(pending.data, '\r', pending.size - 1) ? '\r' : 0;
}

/* Reads until the pending bytes hold a whole line, or more than `limit` of one. */
static bool find_line(struct text *text, size_t limit, struct slice *line,
                      struct store_error *error)
{
    size_t searched = 0;
    for (;;) {
        if (!text->line_end)
            text->line_end = detect_line_end(text);
        *line = text_pending(text);
        if (text->line_end) {
            const char *end = memchr(line->data + searched, text->line_end, line->size - searched);
            searched = line->size;
            if (end) {
                line->size = (size_t)(end - line->data);
                text_skip(text, line->size + 1);
                return true;
            }
        }
        if (text->ended || line->size > limit + sizeof TEXT_BYTE_ORDER_MARK) {
            text->unterminated = line->size > 0 && line->data[line->size - 1] != '\r';
            text_skip(text, line->size);
            return true;
        }
        if (!text_fill(text, error))
            return false;
    }
}

static bool trim_line(struct slice *line, size_t limit, struct store_error *error)
{
    /* Files that were joined with cat have a byte-order mark where each began. */
    size_t mark = mark_size(*line);
    *line = (struct slice){line->data + mark, line->size - mark};
    if (line->size > 0 && line->data[line->size - 1] == '\r')
        line->size--;
    if (memchr(line->data, '\0', line->size))
        return store_fail(error, "a NUL byte: this is not text, or is UTF-16 with no byte-order "
                                 "mark");
    if (line->size > limit)
        return store_fail(error, "the line is longer than %zu bytes", limit);
    return true;
}

enum text_status text_line(struct text *text, size_t limit, struct slice *line,
                           struct store_error *error)
{
    if (text->ended && text_pending(text).size == 0)
        return TEXT_END;
    text->line++;
    return find_line(text, limit, line, error) && trim_line(line, limit, error) ? TEXT_OK
                                                                                : TEXT_FAILED;
}

bool text_is_utf8(struct slice text)
{
    unsigned owed = 0; /* continuation bytes */
    size_t i = 0;
    for (uint64_t word; i + sizeof word <= text.size; i += sizeof word) { /* most is ASCII */
        memcpy(&word, text.data + i, sizeof word);
        if (word & UINT64_C(0x8080808080808080))
            break;
    }
    for (; i < text.size; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        if (((byte & 0xC0) == 0x80) != (owed > 0))
            return false;
        owed = byte >= 0xF0 ? 3 : byte >= 0xE0 ? 2 : byte >= 0xC0 ? 1 : owed - (owed > 0);
    }
    return owed == 0;
}

/* Spaces as word processors and web pages leave them: no-break (also in Latin-1), narrow no-break,
 * figure, thin and ideographic. */
static const char *const blanks[] = {" ",      "\t",     "\r",     "\u00A0", "\xA0",
                                     "\u202F", "\u2007", "\u2009", "\u3000"};

static size_t blank_size(struct slice text)
{
    for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++) {
        size_t size = strlen(blanks[i]);
        if (text.size >= size && memcmp(text.data, blanks[i], size) == 0)
            return size;
    }
    return 0;
}

bool text_take_blanks(struct slice *rest)
{
    size_t before = rest->size;
    for (size_t size; (size = blank_size(*rest)) > 0;)
        *rest = slice_after(*rest, size);
    return rest->size < before;
}

void text_take_character(struct slice *rest)
{
    bool lead = (unsigned char)rest->data[0] >= 0xC0;
    do
        *rest = slice_after(*rest, 1);
    while (lead && rest->size > 0 && ((unsigned char)rest->data[0] & 0xC0) == 0x80);
}
