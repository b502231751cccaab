#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "protocol/buffer.h"
#include "protocol/glob.h"
#include "server/tools/formats/writer.h"
#include "server/tools/owner.h"
#include "server/tools/tools.h"
#include "store/base/clock.h"
#include "store/offline/finder.h"

/* What one command carries of a collection. */
enum {
    BATCH_MEMBERS = 256,
    BATCH_BYTES = 256 << 10,
};

struct exporter {
    struct tool_call *call;
    struct format format;
    struct snapshot snapshot;
    struct finder finder;
    int64_t now;
    uint64_t damaged;
    unsigned database; /* that a reader of the output has selected */

    /* Members last only until the cursor moves, so their bytes are copied, end to end. */
    struct store_record batch[BATCH_MEMBERS];
    size_t batch_count;
    struct buffer batch_bytes;
};

static bool check_record(struct exporter *exporter, const struct store_record *record)
{
    const char *problem = writer_problem(&exporter->format, record);
    bool elsewhere = record->database != exporter->format.select;
    if (!problem && !elsewhere)
        return true;
    char key[256];
    slice_escape((struct slice){record->key.data, record->key.size}, key, sizeof key);
    return store_fail(&exporter->call->error,
                      "the record with key '%s' would not read back, as %s: use --format resp%s",
                      key, elsewhere ? "it is not in database 0" : problem,
                      elsewhere                      ? ", or --select N"
                      : record_is_collection(record) ? ", or --type string"
                                                     : "");
}

static bool write_failed(struct exporter *exporter)
{
    return store_fail(&exporter->call->error, "cannot write: %s", strerror(errno));
}

static void add_to_batch(struct exporter *exporter, const struct store_record *member)
{
    exporter->batch[exporter->batch_count++] = *member;
    buffer_append(&exporter->batch_bytes, member->key.data, member->key.size);
    buffer_append(&exporter->batch_bytes, member->value.data, member->value.size);
}

static bool write_batch(struct exporter *exporter, const struct store_record *header)
{
    const char *at = exporter->batch_bytes.data ? exporter->batch_bytes.data : "";
    if (exporter->batch_bytes.failed)
        return store_fail(&exporter->call->error, "out of memory");
    for (size_t i = 0; i < exporter->batch_count; i++) {
        struct store_record *member = &exporter->batch[i];
        member->key.data = at;
        member->value.data = at + member->key.size;
        at = member->value.data + member->value.size;
    }
    if (exporter->batch_count > 0)
        writer_write_members(stdout, header, exporter->batch, exporter->batch_count);
    exporter->batch_count = 0;
    buffer_truncate(&exporter->batch_bytes, 0);
    return true;
}

/* A damaged member is left for the walk to report. */
static bool write_collection(struct exporter *exporter, const struct store_record *header)
{
    enum snapshot_step step;
    writer_begin_collection(stdout, header);
    finder_seek_members(&exporter->finder, header->collection);
    do {
        step = finder_next_member(&exporter->finder, &exporter->call->error);
        if (step == SNAPSHOT_FAILED || console_interrupted())
            return false;
        if (step == SNAPSHOT_RECORD)
            add_to_batch(exporter, &exporter->finder.record);
        bool full =
            exporter->batch_count == BATCH_MEMBERS || exporter->batch_bytes.size >= BATCH_BYTES;
        if ((full || step == SNAPSHOT_END) && !write_batch(exporter, header))
            return false;
    } while (step != SNAPSHOT_END && !ferror_unlocked(stdout));
    writer_end_collection(stdout, header);
    return true;
}

static bool write_record(struct exporter *exporter, const struct store_record *record)
{
    if (record->database != exporter->database)
        writer_select(stdout, exporter->database = record->database);
    if (!record_is_collection(record))
        writer_write(stdout, &exporter->format, record);
    else if (!write_collection(exporter, record))
        return false;
    return !ferror_unlocked(stdout) || write_failed(exporter);
}

static bool is_chosen(const struct exporter *exporter, const struct store_record *record)
{
    const struct tool_arguments *given = exporter->call->arguments;
    return snapshot_is_live(&exporter->snapshot, record) &&
           !record_expired(record, exporter->now) &&
           (!(given->options & TOOL_SELECT) || record->database == given->format.select) &&
           (!(given->options & TOOL_TYPE) || record->type == given->type) &&
           (!given->match || glob_matches(slice_of(given->match),
                                          (struct slice){record->key.data, record->key.size}));
}

/* Passes over damaged records, so that an export can save all the others. */
static bool walk(struct exporter *exporter, bool writing)
{
    struct snapshot *snapshot = &exporter->snapshot;
    const struct task *task = exporter->call->task;
    struct store_error *error = &exporter->call->error;
    bool (*visit)(struct exporter *, const struct store_record *) =
        writing ? write_record : check_record;
    bool quiet = writing && isatty(STDOUT_FILENO); /* progress would mix with the records */

    snapshot_rewind(snapshot);
    while (quiet ? !console_interrupted()
                 : task_progress(task, writing ? "writing" : "checking", snapshot->seen, error)) {
        enum snapshot_step step = snapshot_next(snapshot, error);
        if (step == SNAPSHOT_END || step == SNAPSHOT_FAILED)
            return step == SNAPSHOT_END;
        if (step == SNAPSHOT_DAMAGED && writing) {
            exporter->damaged++;
            snapshot_report_damage(snapshot, task);
        }
        if (step == SNAPSHOT_RECORD && is_chosen(exporter, &snapshot->record) &&
            !visit(exporter, &snapshot->record))
            return false;
    }
    return false;
}

bool tool_export(struct tool_call *call)
{
    struct exporter exporter = {.call = call,
                                .format = call->arguments->format,
                                .now = clock_unix_ms(),
                                .database = call->arguments->format.select};
    if (exporter.format.kind == FORMAT_UNKNOWN)
        exporter.format.kind = exporter.format.separator ? FORMAT_PAIRS : FORMAT_RESP;
    if (!exporter.format.separator)
        exporter.format.separator = '\t';
    if (!owner_become_to_read(call->task->directory, &call->error) ||
        !snapshot_open(&exporter.snapshot, call->task, OPEN_READ, &call->error))
        return false;

    /* Text is checked first, so that a refusal leaves no file that looks whole. */
    bool written = finder_open(&exporter.finder, &exporter.snapshot, &call->error) &&
                   (exporter.format.kind == FORMAT_RESP || walk(&exporter, false)) &&
                   walk(&exporter, true) && (fflush(stdout) == 0 || write_failed(&exporter));
    buffer_release(&exporter.batch_bytes);
    finder_close(&exporter.finder);
    snapshot_close(&exporter.snapshot);
    if (written && exporter.damaged > 0)
        return store_fail(&call->error, "left out %" PRIu64 " damaged place%s, and wrote the rest",
                          exporter.damaged, console_plural(exporter.damaged));
    return written;
}
