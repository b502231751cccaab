#include "store/offline/convert.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "store/base/clock.h"
#include "store/offline/rebuild.h"

#define PROGRESS_INTERVAL (2 * SECOND)

enum {
    RECORDS_A_LOOK = 4096, /* at the clock */
    SORTED_ID_SIZE = RECORD_ID_SIZE + 8,
};

struct conversion {
    const struct store_options *options;
    uint64_t records, calls;
    int64_t report_at;
};

__attribute__((format(printf, 3, 4))) static void
report(const struct conversion *conversion, enum store_event event, const char *format, ...)
{
    char text[PATH_MAX + sizeof(struct store_error)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (conversion->options->report)
        conversion->options->report(event, text);
}

static bool note_progress(void *context, const char *stage, uint64_t records)
{
    struct conversion *conversion = context;
    if (++conversion->calls % RECORDS_A_LOOK == 0 && clock_monotonic() >= conversion->report_at) {
        conversion->report_at = clock_monotonic() + PROGRESS_INTERVAL;
        report(conversion, STORE_EVENT_NOTICE, "converting: %s, %" PRIu64 " of %" PRIu64 " records",
               stage, records, conversion->records);
    }
    return true;
}

static void note_problem(void *context, const char *what, const struct store_bytes *key)
{
    (void)key; /* broomd check names it */
    report(context, STORE_EVENT_ERROR, "%s", what);
}

/* The new file is smaller than the old, so the records are only measured if that may not fit. */
static bool has_room(struct snapshot *old, const struct task *task, struct store_error *error)
{
    struct statvfs disk;
    if (statvfs(old->database.path, &disk) != 0 || disk.f_blocks == 0)
        return true;
    uint64_t room = disk.f_bavail * disk.f_frsize, needed = 0;
    if (room / 2 > tables_size(&old->view.tables) + write_buffer_usage(&old->buffer).memory)
        return true;
    for (enum snapshot_step step; (step = snapshot_next(old, error)) != SNAPSHOT_END;) {
        if (step == SNAPSHOT_FAILED || !task_progress(task, "measuring", old->seen, error))
            return false;
        struct effect put = {.kind = EFFECT_PUT, .name = old->cell.name, .stored = old->cell.value};
        needed += step == SNAPSHOT_RECORD ? effect_disk_size(&put) + SORTED_ID_SIZE : 0;
    }
    return needed <= room ||
           store_fail(error,
                      "that needs about %" PRIu64 " MB of free disk, and there are %" PRIu64 " MB",
                      1 + (needed >> 20), room >> 20);
}

static bool convert(const struct store_options *options, unsigned format, struct store_error *error)
{
    struct conversion conversion = {.options = options,
                                    .report_at = clock_monotonic() + PROGRESS_INTERVAL};
    struct task task = {options->directory, options->tuning.max_size, note_progress, note_problem,
                        &conversion};
    struct snapshot old;
    if (!snapshot_open(&old, &task, OPEN_READ, error))
        return false;
    conversion.records = old.checkpoint.commit.counts.records;
    report(&conversion, STORE_EVENT_NOTICE, "converting %s from format %u to format %d",
           old.database.path, format, DATABASE_FORMAT);
    struct rebuild_result result;
    bool converted = has_room(&old, &task, error);
    if (converted)
        converted = rebuild_run(&task, (struct rebuild_input){.old = &old}, REBUILD_COPY,
                                options->directory, &result, error);
    else
        snapshot_close(&old);
    if (converted) {
        report(&conversion, STORE_EVENT_NOTICE, "converted %" PRIu64 " keys", result.keys);
        return true;
    }
    struct store_error cause = *error;
    return store_fail(error, "cannot convert %s to format %d, and no data is lost: %s",
                      options->directory, DATABASE_FORMAT, cause.text);
}

static unsigned find_format(const char *directory)
{
    struct database database;
    struct store_error error;
    if (!database_open(&database, &(struct database_options){.directory = directory}, &error))
        return DATABASE_FORMAT;
    unsigned format = database.format;
    database_close(&database);
    return format;
}

bool convert_if_old(const struct store_options *options, struct store_error *error)
{
    if (!directory_holds_data(options->directory))
        return true;
    int lock = directory_lock(options->directory, error);
    if (lock < 0)
        return false;
    unsigned format = find_format(options->directory);
    bool ready = format == DATABASE_FORMAT || convert(options, format, error);
    close(lock);
    return ready;
}
