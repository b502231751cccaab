#include "filter/draft.h"

#include <stdlib.h>

enum broom_status draft_open(struct draft *draft, broom *filter, const struct table *table,
                             size_t index)
{
    draft->filter = filter;
    draft->table = table;
    draft->index = index;
    draft->notes = &filter->scratch;
    memcpy(draft->words, table_bucket(table, index), table_offset(table, 1));
    draft->words[table->geometry.words] = 0;

    struct packed_notes packed = {NULL, 0};
    if (draft->words[0] & BUCKET_FLAGS)
        packed = table_notes(table, index);
    if (!notes_unpack(draft->notes, &table->geometry, packed))
        return BROOM_ENOMEM;
    draft->tally = notes_tally(draft->notes);
    return BROOM_OK;
}

void draft_clear(struct draft *draft)
{
    memset(draft->words, 0, sizeof draft->words);
    draft->notes->count = 0;
}

static void retally(const struct draft *draft, struct tally now)
{
    broom *filter = draft->filter;
    figure_add(&filter->adaptivity_bits, now.adaptivity_bits - draft->tally.adaptivity_bits);
    figure_add(&filter->ghosts, now.ghosts - draft->tally.ghosts);
    figure_add(&filter->backyard, now.backyard - draft->tally.backyard);
}

void draft_abandon(const struct draft *draft)
{
    retally(draft, (struct tally){0});
}

static void copy_back(const struct draft *draft)
{
    seqlock_write_begin(&draft->filter->lock);
    memcpy(table_bucket(draft->table, draft->index), draft->words, table_offset(draft->table, 1));
    seqlock_write_end(&draft->filter->lock);
}

enum broom_status draft_publish(struct draft *draft)
{
    const struct table *table = draft->table;
    uint64_t flags = notes_flags(draft->notes);
    draft->words[0] = (draft->words[0] & ~(uint64_t)BUCKET_FLAGS) | flags;
    if (!flags && !(*table_bucket(table, draft->index) & BUCKET_FLAGS)) {
        copy_back(draft);
        return BROOM_OK;
    }

    struct tally tally = notes_tally(draft->notes);
    struct annex **place = &table->annexes[draft->index / ANNEX_BUCKETS], *old = *place, *fresh;
    struct packed_notes packed = notes_pack(draft->notes, &table->geometry);
    if (!annex_replace(old, draft->index % ANNEX_BUCKETS, packed, &fresh))
        return BROOM_ENOMEM;

    pthread_mutex_t *stripe = filter_stripe(draft->filter, draft->index);
    pthread_mutex_lock(stripe);
    *place = fresh;
    copy_back(draft);
    pthread_mutex_unlock(stripe);

    retally(draft, tally);
    figure_add(&draft->filter->annex_bytes, annex_bytes(fresh) - annex_bytes(old));
    free(old);
    return BROOM_OK;
}
