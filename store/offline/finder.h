/* Looks things up in a snapshot, without disturbing its walk. */
#ifndef STORE_OFFLINE_FINDER_H
#define STORE_OFFLINE_FINDER_H

#include "store/offline/snapshot.h"

/* All zeros finds nothing. It must not be moved. */
struct finder {
    struct store_record record; /* after SNAPSHOT_RECORD; its key lasts until the next call */

    struct snapshot *snapshot;
    struct snapshot_cursor cursor;
    char stem[STORE_NAME_MAX];
    size_t stem_size;
};

/* Close it before the snapshot, even if this fails. */
bool finder_open(struct finder *finder, struct snapshot *snapshot, struct store_error *error);
void finder_close(struct finder *finder);

/* SNAPSHOT_END means that there is no record of this name. */
enum snapshot_step finder_get(struct finder *finder, struct store_bytes name,
                              struct store_error *error);

/* Walks through one collection's members. */
void finder_seek_members(struct finder *finder, uint64_t collection);
enum snapshot_step finder_next_member(struct finder *finder, struct store_error *error);

#endif
