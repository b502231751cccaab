#include <errno.h>
#include <inttypes.h>

#include "server/tools/owner.h"
#include "server/tools/reader.h"
#include "server/tools/tools.h"
#include "store/offline/rewrite.h"

static bool next_record(void *context, struct store_record *record, bool *more,
                        struct store_error *error)
{
    enum text_status status = reader_next(context, record, error);
    *more = status == TEXT_OK;
    return status != TEXT_FAILED;
}

static void warn_of_doubts(const struct task *task, const struct reader *reader)
{
    static const char *const doubts[READER_DOUBT_COUNT] = {
        [READER_NOT_UTF8] =
            "not UTF-8: the bytes were kept; if clients send UTF-8, run iconv first",
        [READER_PADDED] = "a key or a value begins or ends with a space or a tab, which was kept",
        [READER_QUOTED] = "quotes were kept: they are removed only with --separator , or ';'",
    };
    for (size_t i = 0; i < READER_DOUBT_COUNT; i++) {
        if (reader->doubts[i] == 0)
            continue;
        char text[TOOL_SUMMARY_SIZE];
        snprintf(text, sizeof text, "warning: %s, line %" PRIu64 ": %s", reader->name,
                 reader->doubts[i], doubts[i]);
        task->problem(task->context, text, NULL);
    }
}

static bool import_from(struct tool_call *call, struct reader *reader)
{
    static const char *const nouns[] = {
        [FORMAT_KEYS] = "key", [FORMAT_PAIRS] = "pair", [FORMAT_RESP] = "record"};
    struct rewrite_result result;
    if (!owner_become(call->task->directory, &call->error) ||
        !rewrite_import(call->task, &(struct import_source){next_record, reader}, &result,
                        &call->error))
        return false;
    warn_of_doubts(call->task, reader);
    snprintf(call->summary, sizeof call->summary,
             "imported %" PRIu64 " %s%s; %s now holds %" PRIu64 " key%s", reader->records,
             nouns[reader->format.kind], console_plural(reader->records), call->task->directory,
             result.keys, console_plural(result.keys));
    return true;
}

bool tool_import(struct tool_call *call)
{
    const char *path = call->arguments->operand;
    bool piped = strcmp(path, "-") == 0;
    FILE *file = piped ? stdin : fopen(path, "re");
    if (!file)
        return store_fail(&call->error, "cannot open %s: %s", path, strerror(errno));

    struct reader reader;
    bool imported = reader_open(&reader, file, piped ? "standard input" : path,
                                call->arguments->format, &call->error) &&
                    import_from(call, &reader);
    reader_close(&reader);
    if (!piped)
        fclose(file);
    return imported;
}
