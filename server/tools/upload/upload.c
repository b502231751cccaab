#include "server/tools/upload/upload.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "server/tools/console.h"
#include "store/base/clock.h"

#define LEASE_MILLISECONDS "60000"
#define RENEWAL_INTERVAL (5 * SECOND)

enum {
    SMALL_LIST = 1000, /* members, which are compared even if there were far fewer */
};

static bool passed_on(const struct upload *upload, bool succeeded, struct store_error *error)
{
    if (!succeeded)
        *error = upload->pipeline.error;
    return succeeded;
}

static bool count_members(struct link *link, const char *name, bool is_hash, uint64_t *members,
                          struct store_error *error)
{
    int64_t count = 0;
    LINK_COMMAND(link, slice_of(is_hash ? "HLEN" : "SCARD"), slice_of(name));
    bool counted = link_flush(link, error) && link_reply(link, &count, error);
    *members = (uint64_t)count;
    return counted;
}

/* A user who may write a list but not read it can still rebuild it. */
static bool examine_old(struct upload *upload, struct store_error *error)
{
    struct delta *delta = &upload->delta;
    LINK_COMMAND(&upload->link, slice_of("TYPE"), slice_of(delta->name));
    redisReply *reply = link_call(&upload->link, error);
    if (!reply)
        return !upload->link.broken;
    struct slice type = {reply->str, reply->len};
    delta->is_hash = slice_is(type, "hash");
    bool has_members = delta->is_hash || slice_is(type, "set");
    freeReplyObject(reply);
    upload->old_known = !has_members || count_members(&upload->link, delta->name, delta->is_hash,
                                                      &upload->old_members, error);
    upload->as_delta = upload->old_members > 0;
    return !upload->link.broken;
}

bool upload_open(struct upload *upload, const struct link_options *options, unsigned database,
                 const char *replaced, struct store_error *error)
{
    *upload = (struct upload){.pipeline.link = &upload->link,
                              .delta = {.link = &upload->link, .name = replaced},
                              .kind = EDIT_SET_ADD};
    if (!link_open(&upload->link, options, error) ||
        !passed_on(upload, pipeline_select(&upload->pipeline, database), error))
        return false;
    if (!replaced)
        return true;
    unsigned char random[16];
    char *digits = stpcpy(upload->temporary, UPLOAD_TEMPORARY_PREFIX);
    randombytes_buf(random, sizeof random);
    sodium_bin2hex(digits, 2 * sizeof random + 1, random, sizeof random);
    upload->pipeline.lease = LEASE_MILLISECONDS;
    return examine_old(upload, error);
}

void upload_close(struct upload *upload)
{
    delta_release(&upload->delta);
    deferred_expiry_release(&upload->deferred);
    repeats_release(&upload->repeats);
    pipeline_release(&upload->pipeline);
    link_close(&upload->link);
}

static struct store_bytes temporary_key(const struct upload *upload)
{
    return (struct store_bytes){upload->temporary, sizeof upload->temporary - 1};
}

static bool rebuild(struct upload *upload, struct store_error *error)
{
    struct edit model = {upload->kind, temporary_key(upload),
                         .database = upload->pipeline.database};
    upload->as_delta = false;
    return delta_rebuild(&upload->delta, &upload->pipeline, model, error) &&
           passed_on(upload, !upload->pipeline.failed, error);
}

static bool is_mostly_new(const struct upload *upload)
{
    return (upload->kind == EDIT_HASH_PUT) != upload->delta.is_hash ||
           upload->entries - upload->repeats.count > 2 * upload->old_members + SMALL_LIST;
}

bool upload_add(struct upload *upload, const struct edit *edit, bool logged,
                struct store_error *error)
{
    struct edit sent = *edit;
    upload->kind = edit->kind;
    upload->entries++;
    if (upload->as_delta)
        return delta_add(&upload->delta, edit, error) &&
               (!is_mostly_new(upload) || rebuild(upload, error));
    if (upload->temporary[0])
        sent.key = temporary_key(upload);
    return (!logged || deferred_expiry_apply(&upload->deferred, &sent, error)) &&
           passed_on(upload, pipeline_add(&upload->pipeline, &sent), error);
}

static void renew(struct upload *upload)
{
    struct slice argv[] = {slice_of("PEXPIRE"), slice_of(upload->temporary),
                           slice_of(LEASE_MILLISECONDS)};
    pipeline_command(&upload->pipeline, sizeof argv / sizeof *argv, argv);
    upload->renewed = clock_monotonic();
}

bool upload_heartbeat(struct upload *upload, bool idle, struct store_error *error)
{
    bool due = upload->temporary[0] && !upload->as_delta &&
               clock_monotonic() - upload->renewed >= RENEWAL_INTERVAL;
    if (due)
        renew(upload);
    return !(due || idle) || passed_on(upload, pipeline_drain(&upload->pipeline), error);
}

/* PERSIST comes first, so that if RENAME finds nothing, nothing has changed. */
static bool swap(struct upload *upload, const char *name, struct store_error *error)
{
    struct link *link = &upload->link;
    struct store_error later;
    int64_t persisted = 0;
    LINK_COMMAND(link, slice_of("MULTI"));
    LINK_COMMAND(link, slice_of("PERSIST"), slice_of(upload->temporary));
    LINK_COMMAND(link, slice_of("RENAME"), slice_of(upload->temporary), slice_of(name));
    LINK_COMMAND(link, slice_of("EXEC"));
    upload->swap_sent = true;
    bool swapped = link_flush(link, error);
    for (int i = 0; i < 4 && !link->broken; i++)
        swapped &= link_reply(link, &persisted, swapped ? error : &later);
    return swapped &&
           (persisted == 1 || store_fail(error, "the transaction did not run: try again"));
}

static bool finish_loading(struct upload *upload, const char *into, struct store_error *error)
{
    struct pipeline *pipeline = &upload->pipeline;
    bool replaces = upload->temporary[0];
    if (replaces)
        renew(upload);
    if (!deferred_expiry_end(&upload->deferred, pipeline, error) ||
        !passed_on(upload, pipeline_drain(pipeline), error))
        return false;
    if (!into || pipeline->loaded == 0)
        return true;
    return count_members(&upload->link, replaces ? upload->temporary : into,
                         upload->kind == EDIT_HASH_PUT, &upload->members, error) &&
           (!replaces || upload->members == pipeline->added ||
            store_fail(error, "the new list expired or was changed while it was loading, as "
                              "happens if either side stands still for a minute: try again"));
}

bool upload_finish(struct upload *upload, const char *into, struct store_error *error)
{
    if (!upload->as_delta)
        return finish_loading(upload, into, error);
    enum delta_result result = delta_compare(&upload->delta, error);
    upload->members = upload->delta.counts.members;
    return result == DELTA_DONE || (result == DELTA_REBUILD && rebuild(upload, error) &&
                                    finish_loading(upload, into, error));
}

bool upload_commit(struct upload *upload, struct store_error *error)
{
    const char *name = upload->delta.name;
    upload->repeats.count = upload->entries - upload->members;
    upload->repeats.incomplete = false;
    if (upload->as_delta && !console_interrupted()) {
        enum delta_result result = delta_apply(&upload->delta, error);
        if (result != DELTA_REBUILD)
            return result == DELTA_DONE;
        if (!rebuild(upload, error) || !finish_loading(upload, name, error))
            return false;
    }
    return (!console_interrupted() || store_fail(error, "interrupted")) &&
           swap(upload, name, error);
}

void upload_abandon(struct upload *upload, char *outcome, size_t capacity)
{
    struct link *link = &upload->link;
    struct store_error ignored;
    int64_t unused;
    deferred_expiry_end(&upload->deferred, &upload->pipeline, &ignored);
    pipeline_drain(&upload->pipeline);
    if (!upload->temporary[0]) {
        uint64_t loaded = upload->pipeline.loaded;
        snprintf(outcome, capacity, "%s%" PRIu64 " %s loaded", link->broken ? "at least " : "",
                 loaded, loaded == 1 ? "entry was" : "entries were");
        return;
    }
    /* A refusal of EXEC may also mean that it took effect, but that no replica confirmed it. */
    snprintf(outcome, capacity, "%s",
             upload->swap_sent || upload->delta.in_doubt
                 ? "the list is either the old one or the new one, whole"
                 : "the old list is unchanged");
    if (link->broken)
        return;
    LINK_COMMAND(link, slice_of("UNLINK"), slice_of(upload->temporary));
    if (link_flush(link, &ignored))
        link_reply(link, &unused, &ignored);
}
