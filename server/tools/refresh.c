#include "server/tools/refresh.h"

#include <inttypes.h>
#include <unistd.h>

#include "server/tools/formats/words.h"
#include "store/base/clock.h"
#include "store/base/encoding.h"
#include "store/offline/finder.h"

enum {
    MESSAGE_SIZE_MAX = 1024,
    MESSAGE_LINES_MAX = 5,
    LONG_LIST = 100, /* members, which a few lines would hardly replace */
};

void refresh_sample(struct refresh *refresh, const struct reader *reader)
{
    static const char *const error_words[] = {
        "error",     "limit",     "exceeded", "denied",  "forbidden", "unauthorized", "unavailable",
        "not found", "try again", "too many", "invalid", "expired",   "maintenance",  "timed out",
        "timeout",   "quota",     "api key",  "failed",  "throttled", "please"};
    struct slice text = words_trim(text_pending(&reader->text), " \r\n");
    char copy[MESSAGE_SIZE_MAX];
    enum format_kind kind = reader->format.kind;
    if (!reader->text.ended || text.size >= sizeof copy || words_hold(text, "\t") ||
        !(kind == FORMAT_LIST ||
          (reader->guessed && (kind == FORMAT_KEYS || kind == FORMAT_PAIRS))))
        return;
    *(char *)mempcpy(copy, text.data, text.size) = '\0';
    refresh->is_prose = words_hold(words_until(text, "\r\n#;!,"), " ");
    for (size_t i = 0; i < sizeof error_words / sizeof *error_words; i++)
        refresh->has_error_words |= strcasestr(copy, error_words[i]) != NULL;
}

/* A damaged header counts as no list. */
static bool count_members(struct refresh *refresh, struct snapshot *snapshot,
                          struct tool_call *call)
{
    const struct format *format = &call->arguments->format;
    struct store_record key = {.key = reader_bytes(slice_of(format->into))};
    char scratch[STORE_NAME_MAX];
    struct finder finder;
    record_set_keyspace(&key, database_table_keyspace(&snapshot->databases, format->select));
    enum snapshot_step step = finder_open(&finder, snapshot, &call->error)
                                  ? finder_get(&finder, record_name(&key, scratch), &call->error)
                                  : SNAPSHOT_FAILED;
    if (step == SNAPSHOT_RECORD && record_is_collection(&finder.record) &&
        !record_expired(&finder.record, clock_unix_ms()))
        refresh->old_members = finder.record.count;
    finder_close(&finder);
    return step != SNAPSHOT_FAILED;
}

bool refresh_count_offline(struct refresh *refresh, struct tool_call *call)
{
    struct snapshot snapshot;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/data.mdb", call->task->directory);
    refresh->old_known = true;
    if (access(path, F_OK) != 0)
        return true;
    if (!snapshot_open(&snapshot, call->task, OPEN_READ, &call->error))
        return false;
    bool counted = count_members(refresh, &snapshot, call);
    snapshot_close(&snapshot);
    return counted;
}

/* It takes two of three signs. */
static bool is_error_message(const struct refresh *refresh, const struct reader *reader)
{
    return reader->audit.hosts == 0 &&
           reader->text.line - reader->skipped[SKIP_BLANK] <= MESSAGE_LINES_MAX &&
           refresh->is_prose + refresh->has_error_words + (refresh->old_members >= LONG_LIST) >= 2;
}

bool refresh_check_input(const struct refresh *refresh, const struct reader *reader)
{
    if (reader->entries == 0)
        return store_fail(reader->error, "%s holds no entry, and --replace will not empty a list",
                          reader->name);
    if (is_error_message(refresh, reader))
        return store_fail(reader->error,
                          "%s looks like a server's error message, not a list: if it is a "
                          "list, use --format %s",
                          reader->name,
                          reader->format.kind == FORMAT_PAIRS ? "pairs --separator C" : "keys");
    return !reader->cut ||
           store_fail(reader->error,
                      "%s seems to be cut short, as %s: download it again, or if it is whole, %s",
                      reader->name, reader->cut,
                      reader->miscounted ? "delete that comment"
                                         : "end its last line with a newline");
}

bool refresh_check_size(const struct refresh *refresh, struct tool_call *call, uint64_t members)
{
    const struct tool_arguments *arguments = call->arguments;
    uint64_t old = refresh->old_members, lost = old > members ? old - members : 0;
    if (!(arguments->options & TOOL_MAX_SHRINK))
        return true;
    if (!refresh->old_known)
        return store_fail(&call->error,
                          "--max-shrink needs the old size of %s, and the daemon "
                          "refused TYPE, SCARD or HLEN",
                          arguments->format.into);
    return 100 * (double)lost <= arguments->max_shrink * (double)old ||
           store_fail(&call->error,
                      "%s would shrink from %" PRIu64 " to %" PRIu64 " entries, by more than "
                      "--max-shrink %g allows: if that is right, use --max-shrink %" PRIu64,
                      arguments->format.into, old, members, arguments->max_shrink,
                      (100 * lost + old - 1) / old);
}
