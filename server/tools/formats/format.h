/* The file formats of import and export. docs/import.md describes them. */
#ifndef SERVER_TOOLS_FORMATS_FORMAT_H
#define SERVER_TOOLS_FORMATS_FORMAT_H

#include <stdbool.h>

#include "protocol/slice.h"

enum format_kind {
    FORMAT_UNKNOWN,
    FORMAT_KEYS,
    FORMAT_LIST,
    FORMAT_PAIRS,
    FORMAT_JSONL,
    FORMAT_RESP,
    FORMAT_RDB,
};

/* What the flags say about a file. All zeros says nothing. */
struct format {
    enum format_kind kind;
    char separator;          /* of pairs */
    bool header;             /* the first record is a heading */
    const char *key, *value; /* a column or a field */
    const char *key_end;     /* likewise: the last address of a range that begins at `key` */
    const char *each;        /* the path of the array of records in a JSON document */
    const char *tag;         /* every entry's value */
    bool canonical;          /* the chosen keys are entries of a blocklist */
    bool lowercase;
    const char *into;      /* the collection that takes the entries */
    uint64_t database;     /* the one to take from Redis's files */
    bool all_databases;    /* or all of them, each under its own number */
    unsigned select;       /* otherwise, the one of broomd's that takes the edits */
    bool skip_unsupported; /* other types and databases in those files */
};

/* What a key list's keys are stored with. */
#define FORMAT_KEY_LIST_VALUE "1"

static inline bool format_is_csv(const struct format *format)
{
    return format->kind == FORMAT_PAIRS && (format->separator == ',' || format->separator == ';');
}

/* Whether it is one of Redis's, whose records are not lines. */
static inline bool format_is_redis(const struct format *format)
{
    return format->kind == FORMAT_RESP || format->kind == FORMAT_RDB;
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
