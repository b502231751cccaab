#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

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
};

static bool vet_record(struct exporter *exporter, const struct store_record *record)
{
    const char *objection = writer_objection(&exporter->format, record);
    if (!objection)
        return true;
    char key[256];
    slice_escape((struct slice){record->key.data, record->key.size}, key, sizeof key);
    return store_fail(&exporter->call->error,
                      "the record with key '%s' would not read back, as %s: use --format resp", key,
                      objection);
}

static bool write_failed(struct exporter *exporter)
{
    return store_fail(&exporter->call->error, "cannot write: %s", strerror(errno));
}

/* A damaged member is left for the walk to report. */
static bool write_collection(struct exporter *exporter, const struct store_record *header)
{
    struct store_record batch[BATCH_MEMBERS];
    size_t count = 0, bytes = 0;
    enum snapshot_step step;
    writer_begin_collection(stdout, header);
    finder_seek_members(&exporter->finder, header->collection);
    do {
        step = finder_next_member(&exporter->finder, &exporter->call->error);
        if (step == SNAPSHOT_FAILED || console_interrupted())
            return false;
        if (step == SNAPSHOT_RECORD) {
            batch[count++] = exporter->finder.record;
            bytes += exporter->finder.record.key.size + exporter->finder.record.value.size;
        }
        if (count == BATCH_MEMBERS || bytes >= BATCH_BYTES || (step == SNAPSHOT_END && count > 0)) {
            writer_write_members(stdout, header, batch, count);
            count = bytes = 0;
        }
    } while (step != SNAPSHOT_END && !ferror_unlocked(stdout));
    writer_end_collection(stdout, header);
    return true;
}

static bool write_record(struct exporter *exporter, const struct store_record *record)
{
    if (!record_is_collection(record))
        writer_write(stdout, &exporter->format, record);
    else if (!write_collection(exporter, record))
        return false;
    return !ferror_unlocked(stdout) || write_failed(exporter);
}

/* Passes over damaged records, so that an export can save all the others. */
static bool walk(struct exporter *exporter, bool writing)
{
    struct snapshot *snapshot = &exporter->snapshot;
    const struct task *task = exporter->call->task;
    struct store_error *error = &exporter->call->error;
    bool (*visit)(struct exporter *, const struct store_record *) =
        writing ? write_record : vet_record;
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
        if (step == SNAPSHOT_RECORD && record_is_key(&snapshot->record) &&
            !record_expired(&snapshot->record, exporter->now) &&
            !visit(exporter, &snapshot->record))
            return false;
    }
    return false;
}

bool tool_export(struct tool_call *call)
{
    struct exporter exporter = {
        .call = call, .format = call->arguments->format, .now = clock_unix_ms()};
    if (exporter.format.kind == FORMAT_UNKNOWN)
        exporter.format.kind = exporter.format.separator ? FORMAT_PAIRS : FORMAT_RESP;
    if (!exporter.format.separator)
        exporter.format.separator = '\t';
    if (!owner_become_to_read(call->task->directory, &call->error) ||
        !snapshot_open(&exporter.snapshot, call->task, OPEN_READ, &call->error))
        return false;

    /* Text is vetted first, so that a refusal leaves no file that looks whole. */
    bool written = finder_open(&exporter.finder, &exporter.snapshot, &call->error) &&
                   (exporter.format.kind == FORMAT_RESP || walk(&exporter, false)) &&
                   walk(&exporter, true) && (fflush(stdout) == 0 || write_failed(&exporter));
    finder_close(&exporter.finder);
    snapshot_close(&exporter.snapshot);
    if (written && exporter.damaged > 0)
        return store_fail(&call->error, "left out %" PRIu64 " damaged record%s, and wrote the rest",
                          exporter.damaged, console_plural(exporter.damaged));
    return written;
}
