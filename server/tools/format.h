/* The file formats of import and export. docs/operations.md describes them. */
#ifndef SERVER_TOOLS_FORMAT_H
#define SERVER_TOOLS_FORMAT_H

#include <stdbool.h>

#include "protocol/slice.h"

enum format_kind {
    FORMAT_UNKNOWN,
    FORMAT_KEYS,
    FORMAT_PAIRS,
    FORMAT_RESP,
};

struct format {
    enum format_kind kind;
    char separator; /* of pairs */
    bool header;    /* the first record of keys or pairs is a heading */
};

/* What a key list's keys are stored with. */
#define FORMAT_KEY_LIST_VALUE "1"

static inline bool format_is_csv(const struct format *format)
{
    return format->kind == FORMAT_PAIRS && (format->separator == ',' || format->separator == ';');
}

/* Whether the text holds only spaces, tabs and separators, as a spreadsheet's empty row does. */
static inline bool format_is_blank(const struct format *format, struct slice text)
{
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (c != ' ' && c != '\t' && !(format->kind == FORMAT_PAIRS && c == format->separator))
            return false;
    }
    return true;
}

#endif
