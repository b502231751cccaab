/* A primary's side of a full copy: one version of D, in its order. */
#include <stdlib.h>

#include "store/engine/txn.h"
#include "store/journal/frame.h"
#include "store/replica/replica.h"

struct store_copy {
    struct store_txn *txn;
    struct checkpoint checkpoint;
    struct frame frame; /* the last that it gave */
    bool pending;       /* the cursor stands on a record that has not been given */
    char *run;
    size_t capacity;
    struct view_cursor cursor;
};

static enum store_status take_snapshot(struct store_copy *copy, struct store_error *error)
{
    struct store_txn *txn = copy->txn;
    struct journal_state journal;
    txn->restarted = true; /* so it takes hold of everything now */
    store_command_begin(txn, STORE_MAY_WAIT);
    journal_state(txn->store->journal, &journal);
    copy->checkpoint = (struct checkpoint){
        .commit = txn->commit, .flushing = txn->commit.sequence, .lineage = journal.lineage};
    lineage_cut(&copy->checkpoint.lineage, txn->commit.sequence);

    enum store_status status = store_txn_status(txn);
    if (status == STORE_OK && lineage_last(&copy->checkpoint.lineage) != txn->commit.history)
        status = STORE_RESTART; /* a copy is being installed here */
    if (status == STORE_OK)
        status = view_cursor_open(&copy->cursor, &txn->view, TABLE_D, false);
    if (status != STORE_OK) {
        store_fail(error, "cannot take a snapshot: %s", store_strerror(status));
        return status;
    }
    view_cursor_seek(&copy->cursor, (struct store_bytes){0});

    /* A replica must not have what a power cut could take from this node. */
    if (journal.synced < txn->commit.sequence &&
        (status = journal_sync(txn->store->journal, error)) != STORE_OK)
        store_complain(txn->store, status, error);
    return status;
}

struct store_copy *store_copy_open(struct store *store, struct store_point *point,
                                   struct store_error *error)
{
    struct store_copy *copy = calloc(1, sizeof *copy);
    if (!copy || !(copy->txn = store_reader_create(store))) {
        store_fail(error, "cannot take a snapshot: out of memory, or of readers' slots");
    } else if (take_snapshot(copy, error) == STORE_OK) {
        const struct checkpoint *checkpoint = &copy->checkpoint;
        *point = (struct store_point){checkpoint->lineage.origin, checkpoint->commit.history,
                                      checkpoint->commit.sequence};
        return copy;
    }
    store_copy_close(copy);
    return NULL;
}

static bool reserve(struct store_copy *copy, size_t size, struct store_error *error)
{
    size = size > STORE_RUN_SIZE ? size : STORE_RUN_SIZE;
    if (size != copy->capacity) {
        free(copy->run);
        copy->run = malloc(size);
        copy->capacity = copy->run ? size : 0;
    }
    return copy->run || store_fail(error, "%s", store_strerror(STORE_ENOMEM));
}

static bool stand_on_record(struct store_copy *copy)
{
    while (!copy->pending && view_cursor_next(&copy->cursor))
        copy->pending = copy->cursor.present || copy->cursor.damaged;
    return copy->pending;
}

static bool add_records(struct store_copy *copy, struct frame *frame, struct store_error *error)
{
    const struct view_cursor *cursor = &copy->cursor;
    for (; stand_on_record(copy); copy->pending = false) {
        struct cell cell = view_cursor_cell(cursor);
        struct effect effect = {
            .kind = EFFECT_PUT, .name = cell.name, .stored.size = record_cell_size(&cell)};
        struct store_record record;
        size_t size = effect_size(&effect);
        if (frame->size > FRAME_OVERHEAD && frame->size + size > STORE_RUN_SIZE)
            return true;
        if (!view_decode(&cell, cursor->entry ? RECORD_TRUSTED : RECORD_WHOLE, &record))
            return store_fail(error, "cannot copy the data: %s", store_strerror(STORE_ECORRUPT));
        if (frame->size == FRAME_OVERHEAD && !reserve(copy, FRAME_OVERHEAD + size, error))
            return false;
        record_from_cell(&cell,
                         effect_write(copy->run + frame->size - FRAME_TRAILER_SIZE, &effect));
        frame->size += size;
        counts_add(&frame->commit.counts, &record);
    }
    return txn_check_tables(copy->txn) || store_fail(error, "cannot copy the data: %s",
                                                     store_strerror(store_txn_status(copy->txn)));
}

bool store_copy_next(struct store_copy *copy, struct store_bytes *run, struct store_error *error)
{
    struct frame *frame = &copy->frame;
    *run = (struct store_bytes){"", 0};
    if (frame->kind == FRAME_COPY_END)
        return true;
    if (!reserve(copy, 0, error))
        return false;

    frame->size = FRAME_OVERHEAD;
    if (!frame->kind) {
        frame->kind = FRAME_COPY_START;
        frame->size += checkpoint_encode(&copy->checkpoint, copy->run + FRAME_HEADER_SIZE).size;
    } else if (add_records(copy, frame, error)) {
        frame->kind = frame->size > FRAME_OVERHEAD ? FRAME_COPY_RECORDS : FRAME_COPY_END;
        frame->commit.sequence++;
    } else {
        return false;
    }
    frame_wrap(copy->run, frame, 0);
    *run = (struct store_bytes){copy->run, frame->size};
    return true;
}

void store_copy_close(struct store_copy *copy)
{
    if (!copy)
        return;
    view_cursor_close(&copy->cursor);
    store_reader_destroy(copy->txn);
    free(copy->run);
    free(copy);
}
