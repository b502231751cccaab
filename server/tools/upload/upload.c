#include "server/tools/upload/upload.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "server/tools/console.h"
#include "store/base/clock.h"

#define LEASE_MILLISECONDS "60000"
#define RENEWAL_INTERVAL (5 * SECOND)

bool upload_open(struct upload *upload, const struct upload_options *options,
                 struct store_error *error)
{
    *upload = (struct upload){.pipeline.link = &upload->link, .kind = EDIT_SET_ADD};
    if (options->replace) {
        unsigned char random[16];
        char *digits = stpcpy(upload->temporary, UPLOAD_TEMPORARY_PREFIX);
        randombytes_buf(random, sizeof random);
        sodium_bin2hex(digits, 2 * sizeof random + 1, random, sizeof random);
        upload->pipeline.lease = LEASE_MILLISECONDS;
    }
    return link_open(&upload->link, options->address, options->settings, options->tls, error);
}

void upload_close(struct upload *upload)
{
    reprieve_release(&upload->reprieve);
    repeats_release(&upload->repeats);
    pipeline_release(&upload->pipeline);
    link_close(&upload->link);
}

static bool passed_on(const struct upload *upload, bool succeeded, struct store_error *error)
{
    if (!succeeded)
        *error = upload->pipeline.error;
    return succeeded;
}

bool upload_add(struct upload *upload, const struct edit *edit, bool logged,
                struct store_error *error)
{
    struct edit sent = *edit;
    upload->kind = edit->kind;
    if (upload->temporary[0])
        sent.key = (struct store_bytes){upload->temporary, sizeof upload->temporary - 1};
    return (!logged || reprieve_grant(&upload->reprieve, &sent, error)) &&
           passed_on(upload, pipeline_add(&upload->pipeline, &sent), error);
}

static void renew(struct upload *upload)
{
    struct slice argv[] = {slice_of("PEXPIRE"), slice_of(upload->temporary),
                           slice_of(LEASE_MILLISECONDS)};
    pipeline_command(&upload->pipeline, sizeof argv / sizeof *argv, argv);
    upload->renewed = clock_monotonic();
}

bool upload_beat(struct upload *upload, bool idle, struct store_error *error)
{
    bool due = upload->temporary[0] && clock_monotonic() - upload->renewed >= RENEWAL_INTERVAL;
    if (due)
        renew(upload);
    return !(due || idle) || passed_on(upload, pipeline_drain(&upload->pipeline), error);
}

static bool count_members(struct upload *upload, const char *name, struct store_error *error)
{
    int64_t count = 0;
    LINK_COMMAND(&upload->link, slice_of(upload->kind == EDIT_HASH_PUT ? "HLEN" : "SCARD"),
                 slice_of(name));
    bool counted = link_flush(&upload->link, error) && link_reply(&upload->link, &count, error);
    upload->members = (uint64_t)count;
    return counted;
}

/* PERSIST comes first, so that if RENAME finds nothing, nothing has changed. */
static bool swap(struct upload *upload, const char *name, struct store_error *error)
{
    struct link *link = &upload->link;
    struct store_error later;
    int64_t unused;
    LINK_COMMAND(link, slice_of("MULTI"));
    LINK_COMMAND(link, slice_of("PERSIST"), slice_of(upload->temporary));
    LINK_COMMAND(link, slice_of("RENAME"), slice_of(upload->temporary), slice_of(name));
    LINK_COMMAND(link, slice_of("EXEC"));
    upload->swap_sent = true;
    bool swapped = link_flush(link, error);
    for (int i = 0; i < 4 && !link->broken; i++)
        swapped &= link_reply(link, &unused, swapped ? error : &later);
    return swapped;
}

bool upload_finish(struct upload *upload, const char *into, struct store_error *error)
{
    struct pipeline *pipeline = &upload->pipeline;
    if (upload->temporary[0])
        renew(upload);
    if (!reprieve_end(&upload->reprieve, pipeline, error) ||
        !passed_on(upload, pipeline_drain(pipeline), error))
        return false;
    if (!upload->temporary[0])
        return !into || pipeline->loaded == 0 || count_members(upload, into, error);
    if (!count_members(upload, upload->temporary, error))
        return false;
    if (upload->members != pipeline->added)
        return store_fail(error, "the new list expired or was changed while it was loading, as "
                                 "happens if either side stands still for a minute: try again");
    upload->repeats.count = pipeline->loaded - pipeline->added;
    upload->repeats.incomplete = false;
    return (!console_interrupted() || store_fail(error, "interrupted")) &&
           swap(upload, into, error);
}

void upload_abandon(struct upload *upload, char *outcome, size_t capacity)
{
    struct link *link = &upload->link;
    struct store_error ignored;
    int64_t unused;
    reprieve_end(&upload->reprieve, &upload->pipeline, &ignored);
    pipeline_drain(&upload->pipeline);
    if (!upload->temporary[0]) {
        uint64_t loaded = upload->pipeline.loaded;
        snprintf(outcome, capacity, "%s%" PRIu64 " %s loaded", link->broken ? "at least " : "",
                 loaded, loaded == 1 ? "entry was" : "entries were");
        return;
    }
    /* A refusal of EXEC may also mean that it took effect, but that no replica confirmed it. */
    snprintf(outcome, capacity, "%s",
             upload->swap_sent ? "the list is either the old one or the new one, whole"
                               : "the old list is unchanged");
    if (link->broken)
        return;
    LINK_COMMAND(link, slice_of("UNLINK"), slice_of(upload->temporary));
    if (link_flush(link, &ignored))
        link_reply(link, &unused, &ignored);
}
