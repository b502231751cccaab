#include "store/levels/checkpoint.h"

#include <sys/param.h>
#include <xxhash.h>

enum {
    NEEDS_JOURNAL = 1 << 0,
    NEEDS_REPAIR = 1 << 1,
    SECOND_SET = 1 << 2,
    ALL_FLAGS = (1 << 3) - 1,

    HISTORY_SIZE = 16,
    FIXED_SIZE = CHECKPOINT_SIZE_MAX - HISTORY_SIZE * LINEAGE_MAX,
};

char *counts_encode(const struct counts *counts, char out[COUNTS_SIZE])
{
    const uint64_t fields[] = {counts->records, counts->keys,    counts->expiring_keys,
                               counts->members, counts->orphans, counts->collections};
    for (size_t i = 0; i < COUNTS_SIZE / 8; i++)
        out = bytes_store(out, 8, fields[i]);
    return out;
}

struct counts counts_decode(const char in[COUNTS_SIZE])
{
    return (struct counts){bytes_load(in, 8),      bytes_load(in + 8, 8),  bytes_load(in + 16, 8),
                           bytes_load(in + 24, 8), bytes_load(in + 32, 8), bytes_load(in + 40, 8)};
}

void counts_add(struct counts *counts, const struct store_record *record)
{
    counts->records++;
    counts->keys += record_is_key(record);
    counts->expiring_keys += record->expires != STORE_NO_EXPIRY;
    counts->members += record->count;
    counts->orphans += record->type == STORE_ORPHAN;
    counts->collections = MAX(counts->collections, record->collection);
}

void checkpoint_init(struct checkpoint *checkpoint, struct counts counts)
{
    *checkpoint = (struct checkpoint){.commit.counts = counts, .lineage.origin = lineage_new_id()};
    checkpoint_fork(checkpoint);
}

void checkpoint_fork(struct checkpoint *checkpoint)
{
    struct commit *commit = &checkpoint->commit;
    if (commit->sequence > 0 || commit->counts.records > 0)
        commit->sequence++;
    lineage_restart(&checkpoint->lineage, commit->sequence);
    commit->history = lineage_last(&checkpoint->lineage);
    checkpoint->flushing = commit->sequence;
    checkpoint->journal = lineage_new_id();
    checkpoint->needs_journal = false;
}

struct store_bytes checkpoint_encode(const struct checkpoint *checkpoint,
                                     char out[CHECKPOINT_SIZE_MAX])
{
    const struct lineage *lineage = &checkpoint->lineage;
    unsigned flags = (checkpoint->needs_journal ? NEEDS_JOURNAL : 0U) |
                     (checkpoint->needs_repair ? NEEDS_REPAIR : 0U) |
                     (checkpoint->set ? SECOND_SET : 0U);
    char *at = bytes_store(out, 1, flags);
    at = bytes_store(at, 8, checkpoint->journal);
    at = bytes_store(at, 8, lineage->origin);
    at = bytes_store(at, 8, checkpoint->commit.sequence);
    at = bytes_store(at, 8, checkpoint->flushing);
    at = counts_encode(&checkpoint->commit.counts, at);
    for (size_t i = 0; i < lineage->count; i++)
        at = bytes_store(bytes_store(at, 8, lineage->histories[i].id), 8,
                         lineage->histories[i].first);
    at = bytes_store(at, 8, XXH3_64bits(out, (size_t)(at - out)));
    return (struct store_bytes){out, (size_t)(at - out)};
}

bool checkpoint_decode(struct store_bytes stored, struct checkpoint *checkpoint)
{
    const char *at = stored.data;
    if (stored.size <= FIXED_SIZE || stored.size > CHECKPOINT_SIZE_MAX ||
        (stored.size - FIXED_SIZE) % HISTORY_SIZE != 0 ||
        bytes_load(at + stored.size - 8, 8) != XXH3_64bits(at, stored.size - 8))
        return false;

    struct lineage *lineage = &checkpoint->lineage;
    uint64_t flags = bytes_read(&at, 1);
    checkpoint->needs_journal = flags & NEEDS_JOURNAL;
    checkpoint->needs_repair = flags & NEEDS_REPAIR;
    checkpoint->set = flags & SECOND_SET ? 1 : 0;
    checkpoint->journal = bytes_read(&at, 8);
    lineage->origin = bytes_read(&at, 8);
    checkpoint->commit.sequence = bytes_read(&at, 8);
    checkpoint->flushing = bytes_read(&at, 8);
    checkpoint->commit.counts = counts_decode(at);
    at += COUNTS_SIZE;
    lineage->count = (stored.size - FIXED_SIZE) / HISTORY_SIZE;
    for (size_t i = 0; i < lineage->count; i++) {
        lineage->histories[i].id = bytes_read(&at, 8);
        lineage->histories[i].first = bytes_read(&at, 8);
    }
    checkpoint->commit.history = lineage_last(lineage);
    return flags <= ALL_FLAGS;
}

enum checkpoint_state checkpoint_read(struct tables *tables, struct checkpoint *checkpoint)
{
    struct store_bytes stored;
    bool found = tables_get_meta(tables, "checkpoint", &stored);
    if (found && checkpoint_decode(stored, checkpoint))
        return CHECKPOINT_SOUND;
    checkpoint_init(checkpoint, (struct counts){0});
    bool first_format = tables_get_meta(tables, "format", &stored) &&
                        stored.size == DATABASE_FORMAT_SIZE &&
                        bytes_load(stored.data, stored.size) == 1;
    return !found && first_format ? CHECKPOINT_NONE : CHECKPOINT_DAMAGED;
}

void checkpoint_write(struct tables *tables, const struct checkpoint *checkpoint)
{
    char format[DATABASE_FORMAT_SIZE], stored[CHECKPOINT_SIZE_MAX];
    bytes_store(format, sizeof format, DATABASE_FORMAT);
    tables_put_meta(tables, "format", (struct store_bytes){format, sizeof format});
    tables_put_meta(tables, "checkpoint", checkpoint_encode(checkpoint, stored));
}
