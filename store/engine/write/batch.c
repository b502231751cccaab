#include "store/engine/write/batch.h"

void batch_begin_command(struct batch *batch, const struct store *store)
{
    batch->command_start = write_buffer_place(&store->buffer);
    batch->before = batch->totals;
    batch->recounted = NULL;
}

/* Readers never look inside an entry that is not visible, and sorting reads only its name and
 * times. */
static void set_count(struct entry *entry, uint64_t count)
{
    struct effect effect = effect_read(entry->effect);
    record_set_count(effect.name, entry->effect + (effect.stored.data - entry->effect), count);
}

void batch_undo_command(struct batch *batch, const struct memtables *memtables)
{
    write_buffer_undo(memtables, batch->command_start);
    if (batch->recounted)
        set_count(batch->recounted, batch->old_count);
    batch->totals = batch->before;
}

enum store_status batch_add(struct batch *batch, struct store *store, struct view *view,
                            broom_id id, struct effect effect, const struct store_record *record)
{
    char name[STORE_NAME_MAX], *place;
    if (record) {
        effect.name = record_name(record, name);
        effect.stored.size = record_size(record);
    }
    size_t size = effect_size(&effect);
    enum store_status status =
        write_buffer_reserve(&store->buffer, &view->memtables, size, view->version, &place);
    if (status != STORE_OK)
        return status;
    place = effect_write(place, &effect);
    if (record)
        record_encode(record, effect.name, place);
    write_buffer_link(&store->buffer, id, view->version);

    batch->totals.entries++;
    batch->totals.bytes += entry_size(size);
    effect.stored.data = place;
    batch->totals.disk_size += effect_disk_size(&effect);
    return STORE_OK;
}

bool batch_recount(struct batch *batch, const struct view *view, broom_id id, uint64_t count)
{
    struct memtable_hit found =
        memtables_find(&view->memtables, id, view->version - 1, view->version);
    if (!found.entry || found.version != view->version)
        return false;
    if (found.place < batch->command_start && found.entry != batch->recounted) {
        struct effect effect = effect_read(found.entry->effect);
        struct store_record header;
        if (batch->recounted || !record_decode(effect.name, effect.stored, RECORD_TRUSTED, &header))
            return false;
        batch->recounted = found.entry;
        batch->old_count = header.count;
    }
    set_count(found.entry, count);
    return true;
}
