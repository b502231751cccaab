/* What the readers of all formats share: the text, the place in it, and where the edits go. A
 * function that returns false has set `failed` and filled in `error`, unless it says otherwise. */
#ifndef SERVER_TOOLS_FORMATS_READER_H
#define SERVER_TOOLS_FORMATS_READER_H

#include "server/config/text.h"
#include "server/tools/formats/audit.h"
#include "server/tools/formats/format.h"
#include "store/offline/edit.h"

/* What is left out, and counted: one of them, and several. */
#define READER_SKIPS(X)                                                                            \
    X(SKIP_RULE, "rule that does not block a whole domain",                                        \
      "rules that do not block a whole domain")                                                    \
    X(SKIP_OVERRIDDEN, "rule that another overrides", "rules that others override")                \
    X(SKIP_DIRECTIVE, "directive", "directives")                                                   \
    X(SKIP_UNKNOWN, "line that was not understood", "lines that were not understood")              \
    X(SKIP_LOCAL, "local name", "local names")                                                     \
    X(SKIP_KEYLESS, "row without a key", "rows without a key")                                     \
    X(SKIP_TYPE, "item of another type", "items of other types")                                   \
    X(SKIP_DATABASE, "item in another database", "items in other databases")                       \
    X(SKIP_EXPIRED, "expired key", "expired keys")                                                 \
    X(SKIP_TITLE, "title line", "title lines")                                                     \
    X(SKIP_HEADER, "header", "headers")                                                            \
    X(SKIP_COMMENT, "comment", "comments")                                                         \
    X(SKIP_BLANK, "blank line", "blank lines")

/* What may well be a mistake, and is warned of. */
#define READER_WARNINGS(X)                                                                         \
    X(WARN_NOT_UTF8, "not UTF-8: the bytes were kept; if clients send UTF-8, run iconv first")     \
    X(WARN_PADDED, "a key or a value begins or ends with a space or a tab, which was kept")        \
    X(WARN_QUOTED, "quotes were kept: they are removed only with --separator , or ';'")            \
    X(WARN_OPEN_QUOTE, "a quote that is not closed on its line was kept")                          \
    X(WARN_EMPTY_KEY, "an empty key was stored")                                                   \
    X(WARN_KEYLESS, "a row with an empty key was skipped")                                         \
    X(WARN_UNKNOWN, "a line was skipped, as it is no entry of a blocklist; --format keys takes "   \
                    "every line, and --key COLUMN takes a column")                                 \
    X(WARN_LIST, "this looks like a line of a blocklist or a comment, but was stored as it "       \
                 "stands: if it is one, use --format list")                                        \
    X(WARN_RESPELLED, "the comments made this a blocklist, so names were put in lower case: if "   \
                      "they are not domain names, use --format keys")                              \
    X(WARN_FEWER, "the list has fewer entries than this comment says")                             \
    X(WARN_TRAILER, "the last record lacks the key's field, and was skipped")                      \
    X(WARN_RANGES, "the key and the next column look like the ends of a range: --key-end COLUMN "  \
                   "stores all of it")                                                             \
    X(WARN_TITLE,                                                                                  \
      "this looks like a title, but was stored as a key: if it is one, delete the line")           \
    X(WARN_COMMANDS, "this looks like a command, but was stored as a key: if it is one, use "      \
                     "--format resp")                                                              \
    X(WARN_COMMAS, "this looks like CSV, but each line was stored whole: use --separator , for "   \
                   "pairs, --key COLUMN for one column, or --format keys")                         \
    X(WARN_SEMICOLONS, "this looks like CSV, but each line was stored whole: use --separator "     \
                       "';' for pairs, --key COLUMN for one column, or --format keys")             \
    X(WARN_WORDS, "this looks like a table, but each line was stored whole: use --separator "      \
                  "and --key COLUMN, or --format keys")                                            \
    X(WARN_COLUMNS, "all after the first column was stored as the value: --key and --value "       \
                    "choose columns")                                                              \
    X(WARN_ROW_NUMBERS, "the keys look like row numbers: --key 2 takes the second column")         \
    X(WARN_HEADER, "this looks like a header, but was stored: --header skips it")

#define X(name, ...) name,
enum reader_skip {
    READER_SKIPS(X) SKIP_COUNT
};
enum reader_warning {
    READER_WARNINGS(X) WARNING_COUNT
};
#undef X

#define READER_CUT_PREFIX "its last line ends inside a prefix length"

struct reader;

/* The edit lasts until it returns. If it fails, it fills in the reader's `error`. */
typedef bool reader_sink(void *context, const struct reader *reader, const struct edit *edit);

struct reader {
    struct format format;
    const char *name; /* of the file */
    reader_sink *sink;
    void *context;
    struct store_error *error;

    struct text text;
    bool failed;
    bool guessed;      /* --format was not given */
    uint64_t position; /* the line on which the current record begins */
    bool binary;       /* `position` counts bytes instead; with --each it counts records */
    struct buffer lowered, cleaned;

    const char *description; /* what the file was taken for, as in "a hosts file" */
    bool has_values;         /* so `into` is a hash */
    bool is_log;             /* an append-only file: every command in it took effect */
    uint64_t database;       /* in Redis's file, of the current record */
    uint64_t entries;
    uint64_t skipped[SKIP_COUNT];
    void *skipped_keys; /* see unsupported.h */
    size_t skipped_key_count;
    uint64_t warnings[WARNING_COUNT]; /* the first line of each kind, or 0 */
    struct audit audit;               /* of the entries of any format but Redis's */
    const char *cut;                  /* why the text seems to be cut short, or NULL */
    bool miscounted;                  /* and that is a count in a comment */
};

static inline bool reader_takes_database(const struct reader *reader)
{
    return reader->format.all_databases ? reader->database < STORE_DATABASES_MAX
                                        : reader->database == reader->format.database;
}

/* What `position` counts. */
static inline const char *reader_unit(const struct reader *reader)
{
    return reader->binary ? "byte" : reader->format.each ? "record" : "line";
}

/* Says what is wrong at `position`. */
__attribute__((format(printf, 2, 3))) bool reader_fail(struct reader *reader, const char *format,
                                                       ...);

/* The next line that is not blank, which lasts until the next call. At the end it returns false
 * without failing. */
bool reader_line(struct reader *reader, size_t limit, struct slice *line);

/* The same for a further line of the current record, which may be blank. */
bool reader_continue(struct reader *reader, size_t limit, struct slice *line);

void reader_warn(struct reader *reader, enum reader_warning warning, uint64_t line);

/* Notes what deserves a warning in a key or a value that is stored as it was written. */
void reader_inspect(struct reader *reader, struct slice field);

/* Applies the limits, `lowercase` and `into`, and gives the edit to the sink. */
bool reader_emit(struct reader *reader, struct edit edit);

/* For the formats that are text. It also applies `tag`. */
bool reader_put(struct reader *reader, struct slice key, struct slice value);

/* Makes `sample` a reader of the whole lines that `reader` has at hand, which are 64 KiB at the
 * start, so that they can be examined before they are used. It has no sink. If it cannot be opened,
 * it has failed and holds no line. */
void reader_sample_open(const struct reader *reader, struct reader *sample,
                        struct store_error *error);
void reader_sample_close(struct reader *sample);

static inline struct store_bytes reader_bytes(struct slice slice)
{
    return (struct store_bytes){slice.size ? slice.data : "", slice.size};
}

#endif
