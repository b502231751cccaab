/* An import's file, as records. */
#ifndef SERVER_TOOLS_READER_H
#define SERVER_TOOLS_READER_H

#include "protocol/request.h"
#include "server/config/text.h"
#include "server/tools/format.h"
#include "store/record.h"

/* What is taken as it stands in keys and pairs, though it may well be a mistake. */
enum reader_doubt {
    READER_NOT_UTF8,
    READER_PADDED, /* a space or tab at either end of a key or a value */
    READER_QUOTED, /* quotes around a key or a value, outside CSV */
    READER_DOUBT_COUNT,
};

struct reader {
    struct format format;
    const char *name;
    uint64_t records;
    uint64_t doubts[READER_DOUBT_COUNT]; /* the first line of each kind, or 0 */

    /* Private. */
    struct text text;
    uint64_t line; /* where the current record begins */
    bool guessed;  /* nobody named the format */
    struct buffer fields[2];
    struct request request;
    size_t argument; /* of an MSET: the next key's, or 0 */
    uint64_t resp_lines;
};

/* With FORMAT_UNKNOWN it guesses from `name` and the first bytes. `file` and `name` stay the
 * caller's. Call reader_close() even if it fails. */
bool reader_open(struct reader *reader, FILE *file, const char *name, struct format format,
                 struct store_error *error);
void reader_close(struct reader *reader);

/* The record lasts until the next call. An error names the file and the line. */
enum text_status reader_next(struct reader *reader, struct store_record *record,
                             struct store_error *error);

/* reader_next() for one kind of format, with errors that do not yet say where. */
enum text_status reader_next_line(struct reader *reader, struct store_record *record,
                                  struct store_error *error);
enum text_status reader_next_command(struct reader *reader, struct store_record *record,
                                     struct store_error *error);

static inline struct store_bytes reader_bytes(struct slice slice)
{
    return (struct store_bytes){slice.size ? slice.data : "", slice.size};
}

#endif
