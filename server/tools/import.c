/* Takes a file through input/ and formats/ to a data directory, or through upload/ to a daemon. */
#include "store/offline/import.h"
#include "server/replication/role.h"
#include "server/tools/formats/formats.h"
#include "server/tools/import_report.h"
#include "server/tools/input/input.h"
#include "server/tools/owner.h"
#include "server/tools/refresh.h"
#include "server/tools/upload/upload.h"

struct job {
    struct tool_call *call;
    struct input input;
    struct reader reader;
    struct refresh refresh;
    struct repeats repeats; /* of a replacement in a directory */
    struct import *import;  /* one or the other */
    struct upload *upload;
};

static bool beat(void *context, bool idle, struct store_error *error)
{
    struct job *job = context;
    if (console_interrupted())
        return store_fail(error, "interrupted");
    return !job->upload || upload_heartbeat(job->upload, idle, error);
}

/* The reader knows only that a read failed, and the input knows why. */
static bool explain(struct job *job)
{
    if (job->input.failed)
        store_fail(&job->call->error, "%s: %s", job->input.name, job->input.error.text);
    return false;
}

static bool open_file(struct job *job)
{
    struct tool_call *call = job->call;
    job->reader = (struct reader){.format = call->arguments->format, .error = &call->error};
    if (!input_open(&job->input, call->arguments->operand, (struct input_heartbeat){beat, job},
                    &call->error))
        return false;
    job->reader.name = job->input.name;
    return formats_open(&job->reader, job->input.file, job->input.extension) || explain(job);
}

static void close_file(struct job *job)
{
    formats_close(&job->reader);
    input_close(&job->input);
}

static bool replaces(const struct job *job)
{
    return job->call->arguments->options & TOOL_REPLACE;
}

/* Ctrl-C ends the pipe's writer too, so the input may seem whole when it is not. */
static bool read_file(struct job *job, reader_sink *sink)
{
    struct tool_call *call = job->call;
    refresh_sample(&job->refresh, &job->reader);
    if (!formats_read(&job->reader, sink, job))
        return explain(job);
    if (replaces(job) && !refresh_check_input(&job->refresh, &job->reader))
        return false;
    return task_progress(call->task, "reading", job->reader.entries, &call->error);
}

static bool report(struct job *job, struct import_totals totals)
{
    totals.packing = job->input.packing;
    totals.replaced = replaces(job) && job->refresh.old_known;
    totals.held_before = job->refresh.old_members;
    import_report_warnings(job->call, &job->reader, &totals);
    import_report(job->call, &job->reader, &totals);
    return true;
}

static bool to_directory(void *context, const struct reader *reader, const struct edit *edit)
{
    struct job *job = context;
    if (replaces(job))
        repeats_note(&job->repeats, edit->member);
    if (replaces(job) && reader->entries == 0 &&
        !import_add(job->import,
                    &(struct edit){EDIT_DELETE, .key = edit->key, .database = edit->database},
                    reader->error))
        return false;
    return task_progress(job->call->task, "reading", reader->entries, reader->error) &&
           import_add(job->import, edit, reader->error);
}

static bool check_role(const char *directory, struct store_error *error)
{
    struct role role;
    char primary[ENDPOINT_TEXT_SIZE];
    return role_load(&role, directory, error) &&
           (!role_is_replica(&role) ||
            store_fail(error, "%s belongs to a replica: import into its primary, %s", directory,
                       endpoint_print(&role.primary, primary)));
}

static bool import_offline(struct job *job)
{
    struct tool_call *call = job->call;
    struct import_result result;
    bool imported =
        open_file(job) && owner_become(call->task->directory, &call->error) &&
        check_role(call->task->directory, &call->error) &&
        (!replaces(job) || refresh_count_offline(&job->refresh, call)) &&
        (job->import = import_open(call->task, &call->error)) && read_file(job, to_directory) &&
        refresh_check_size(&job->refresh, call, job->reader.entries - job->repeats.count) &&
        import_finish(job->import, &result, &call->error);
    import_close(job->import);
    repeats_release(&job->repeats);
    return imported &&
           report(job, (struct import_totals){.held = job->reader.format.into ? result.last_members
                                                                              : result.keys,
                                              .repeated = result.repeated});
}

static bool to_nowhere(void *context, const struct reader *reader, const struct edit *edit)
{
    const struct job *job = context;
    (void)edit;
    return task_progress(job->call->task, "checking", reader->entries, reader->error);
}

/* An RDB's checksum comes last, when a daemon would already be serving what it was to vouch for. */
static bool check_first(struct job *job)
{
    if (job->reader.format.kind != FORMAT_RDB || !job->input.repeatable)
        return true;
    if (!read_file(job, to_nowhere))
        return false;
    close_file(job);
    return open_file(job);
}

static bool to_daemon(void *context, const struct reader *reader, const struct edit *edit)
{
    struct job *job = context;
    struct upload *upload = job->upload;
    if (!format_is_redis(&reader->format))
        repeats_note(&upload->repeats, reader->format.into ? edit->member : edit->key);
    return task_progress(job->call->task, "loading", upload->pipeline.loaded, reader->error) &&
           upload_add(upload, edit, reader->is_log, reader->error);
}

static bool import_online(struct job *job, struct upload *upload)
{
    struct tool_call *call = job->call;
    const struct tool_arguments *arguments = call->arguments;
    const struct format *format = &arguments->format;
    struct link_options options = {arguments->server, call->settings, arguments->user,
                                   arguments->options & TOOL_TLS};
    if (!upload_open(upload, &options, format->select, replaces(job) ? format->into : NULL,
                     &call->error))
        return false;
    job->upload = upload;
    job->refresh.old_known = upload->old_known;
    job->refresh.old_members = upload->old_members;
    if (open_file(job) && check_first(job) && read_file(job, to_daemon) &&
        upload_finish(upload, format->into, &call->error) &&
        refresh_check_size(&job->refresh, call, upload->members) &&
        (!replaces(job) || upload_commit(upload, &call->error)))
        return report(
            job, (struct import_totals){.held = upload->members,
                                        .repeated = upload->repeats.count,
                                        .repeated_at_least = upload->repeats.incomplete,
                                        .delta = upload->as_delta ? &upload->delta.counts : NULL});
    upload_abandon(upload, call->outcome, sizeof call->outcome);
    if (upload->pipeline.failed && job->input.failed) /* in a beat, so it is not the file's fault */
        call->error = job->input.error;
    return false;
}

bool tool_import(struct tool_call *call)
{
    struct job job = {.call = call};
    bool imported;
    if (call->arguments->server) {
        struct upload upload;
        imported = import_online(&job, &upload);
        upload_close(&upload);
        job.upload = NULL;
    } else {
        imported = import_offline(&job);
    }
    close_file(&job);
    return imported;
}
