#include "store/journal/replay.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "store/journal/frame_reader.h"

#define REMEDY                                                                                     \
    "put the journal back as it was, or restore a backup, or give up the writes from there on "    \
    "with 'broomd check --repair --drop-damaged'"

static bool fail_damaged(struct replay *replay, uint64_t first, const char *what,
                         struct store_error *error)
{
    char path[PATH_MAX];
    segment_path(path, replay->directory, first);
    replay->damaged = true;
    return store_fail(error, "the journal file %s %s; " REMEDY, path, what);
}

static bool fail_to_read(struct replay *replay, uint64_t first, int result,
                         struct store_error *error)
{
    if (result == ENOENT)
        return fail_damaged(replay, first, "is missing", error);
    if (result == EBADMSG)
        return fail_damaged(replay, first, "has a damaged header", error);
    char path[PATH_MAX];
    segment_path(path, replay->directory, first);
    return store_fail(error, "cannot read the journal file %s: %s", path, strerror(result));
}

static bool fail_at(struct replay *replay, const struct frame_reader *reader, uint64_t sequence,
                    struct store_error *error)
{
    char what[96];
    snprintf(what, sizeof what, "is damaged or cut short at commit %" PRIu64 ", near byte %" PRIu64,
             sequence, reader->offset);
    return fail_damaged(replay, reader->header.first, what, error);
}

static enum store_status apply(struct replay *replay, const struct frame *frame)
{
    struct memtables memtables = {0};
    uint64_t start = write_buffer_begin(replay->buffer, &memtables);
    enum store_status status = write_buffer_add(replay->buffer, &memtables, replay->secret,
                                                frame->body, ++replay->version);
    if (status == STORE_OK) {
        replay->commit = frame->commit;
        lineage_extend(&replay->lineage, frame->commit.history, frame->commit.sequence);
    } else {
        write_buffer_undo(&memtables, start);
    }
    write_buffer_end(replay->buffer, &replay->commit);
    write_buffer_let_go(replay->buffer, &memtables);
    return status;
}

/* How far one segment has been read. */
struct progress {
    uint64_t next;  /* commit */
    uint64_t until; /* the first commit of the next segment, or UINT64_MAX */
    bool continued;
    bool foreign; /* it has another journal's id */
};

/* Reads commits for as long as they follow one another, and leaves the reader after the last. */
static bool read_commits(struct replay *replay, struct frame_reader *reader,
                         struct progress *progress, struct store_error *error)
{
    struct frame frame;
    while (progress->next < progress->until && frame_reader_next(reader, &frame)) {
        if (frame.kind != FRAME_COMMIT || frame.commit.sequence != progress->next) {
            reader->offset -= frame.size;
            progress->continued = frame.kind == FRAME_CONTINUED;
            replay->torn = false;
            bool mark = frame.kind == FRAME_MARK || frame.kind == FRAME_CONTINUED;
            return (mark && frame.commit.sequence + 1 == progress->next) ||
                   fail_at(replay, reader, progress->next, error);
        }
        bool wanted = replay->checkpoint->needs_journal && progress->next > replay->commit.sequence;
        enum store_status status = wanted ? apply(replay, &frame) : STORE_OK;
        if (status == STORE_ECORRUPT)
            return fail_at(replay, reader, progress->next, error);
        if (status != STORE_OK)
            return store_fail(error, "cannot replay the journal: %s", store_strerror(status));
        progress->next++;
    }
    replay->torn = true; /* perhaps: no mark has ended it */
    return reader->result == 0 || fail_to_read(replay, reader->header.first, reader->result, error);
}

static bool read_last_segment(struct replay *replay, struct frame_reader *reader,
                              struct progress *progress, struct store_error *error)
{
    if (!read_commits(replay, reader, progress, error))
        return false;
    enum ending ending = frame_reader_examine_ending(reader, progress->next);
    if (ending == ENDING_DAMAGED) { /* or a daemon has just finished writing what we saw begun */
        uint64_t stuck = progress->next;
        frame_reader_refresh(reader);
        if (!read_commits(replay, reader, progress, error))
            return false;
        if (progress->next == stuck)
            return fail_at(replay, reader, stuck, error);
    }
    replay->torn &= ending == ENDING_TORN;

    /* Nobody may see a write that is not on disk, and a killed daemon may have left some. */
    if (reader->result == 0 && fdatasync(reader->fd) != 0 && errno != EINVAL && errno != EROFS)
        reader->result = errno;
    if (reader->result != 0)
        return fail_to_read(replay, reader->header.first, reader->result, error);

    char next[PATH_MAX];
    segment_path(next, replay->directory, progress->next);
    return !progress->continued || access(next, F_OK) == 0 ||
           fail_damaged(replay, progress->next, "is missing", error);
}

static bool read_segment(struct replay *replay, struct frame_reader *reader, size_t index,
                         struct progress *progress, struct store_error *error)
{
    struct segment *segment = &replay->segments.items[index];
    bool last = index + 1 == replay->segments.count;
    *progress = (struct progress){.next = segment->first,
                                  .until = last ? UINT64_MAX : segment[1].first,
                                  .foreign = reader->header.journal != replay->checkpoint->journal};
    if (progress->foreign && replay->checkpoint->needs_journal)
        return fail_damaged(replay, segment->first, "belongs to another data.mdb", error);
    bool sound = last ? read_last_segment(replay, reader, progress, error)
                      : read_commits(replay, reader, progress, error);
    segment->end = reader->offset;
    if (!sound || last || progress->next == progress->until)
        return sound;
    return progress->continued ? fail_damaged(replay, progress->next, "is missing", error)
                               : fail_at(replay, reader, progress->next, error);
}

/* A daemon may remove them while they are read, so they are opened ahead, as far as a share of the
 * process's descriptors goes. */
static bool read_segments(struct replay *replay, size_t first, struct progress *progress,
                          struct store_error *error)
{
    size_t count = replay->segments.count - first;
    const struct segment *segments = &replay->segments.items[first];
    struct {
        struct frame_reader reader;
        int result;
    } *files = calloc(count, sizeof *files);
    if (!files)
        return store_fail(error, "cannot replay the journal: %s", store_strerror(STORE_ENOMEM));

    size_t opened = 0, ahead = MAX((size_t)sysconf(_SC_OPEN_MAX) / 4, 1U);
    bool sound = true;
    for (size_t i = 0; sound ? i < count : i < opened; i++) {
        for (; sound && opened < MIN(count, i + ahead); opened++)
            files[opened].result =
                frame_reader_open(&files[opened].reader, replay->directory, segments[opened].first);
        sound = sound && (files[i].result == 0
                              ? read_segment(replay, &files[i].reader, first + i, progress, error)
                              : fail_to_read(replay, segments[i].first, files[i].result, error));
        frame_reader_close(&files[i].reader);
        if (sound && i + 1 < count && replay->report)
            replay->report(replay);
    }
    free(files);
    return sound;
}

/* A crash during a start can leave one empty segment, and one during a stop any of the old ones. */
static bool classify_leftovers(struct replay *replay, struct store_error *error)
{
    const struct segments *segments = &replay->segments;
    uint64_t next = replay->commit.sequence + 1;
    struct progress progress = {0};
    bool sound = read_segments(replay, segments->count - 1, &progress, error);
    if (!sound && !replay->damaged)
        return false;
    replay->damaged = replay->torn = false;

    bool spent =
        progress.foreign ? progress.next == segments->items[0].first : progress.next <= next;
    if (sound && !progress.foreign && progress.next == next)
        replay->worth = SEGMENTS_IN_USE;
    else
        replay->worth =
            spent && (sound || progress.continued) ? SEGMENTS_SPENT : SEGMENTS_UNRELATED;
    return true;
}

bool replay_run(struct replay *replay, struct store_error *error)
{
    const struct checkpoint *checkpoint = replay->checkpoint;
    struct segments *segments = &replay->segments;
    uint64_t next = checkpoint->commit.sequence + 1;
    replay->commit = checkpoint->commit;
    replay->lineage = checkpoint->lineage;
    replay->version = 1;
    int result = segments_list(segments, replay->directory);
    if (result != 0)
        return store_fail(error, "cannot list %s: %s", replay->directory, strerror(result));

    if (!checkpoint->needs_journal)
        return segments->count == 0 || classify_leftovers(replay, error);

    struct progress progress = {0};
    size_t first = segments_find(segments, next);
    if (first == segments->count) {
        replay->damaged = true;
        return store_fail(error,
                          "%s/" DIRECTORY_DATA
                          " was not closed cleanly and needs its journal, but the "
                          "journal-* file with commit %" PRIu64 " is missing; " REMEDY,
                          replay->directory, next);
    }
    return read_segments(replay, first, &progress, error) &&
           (progress.next > checkpoint->flushing ||
            fail_damaged(replay, segments->items[segments->count - 1].first,
                         "is cut short, or the next is missing", error));
}
