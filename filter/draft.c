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

static void copy_back(broom *filter, const struct table *table, size_t index, const uint64_t *words)
{
    seqlock_write_begin(&filter->lock);
    memcpy(table_bucket(table, index), words, table_offset(table, 1));
    seqlock_write_end(&filter->lock);
}

bool bucket_publish(broom *filter, const struct table *table, size_t index, const uint64_t *words,
                    struct packed_notes notes)
{
    struct annex **place = &table->annexes[index / ANNEX_BUCKETS], *old = *place, *fresh;
    if (!annex_replace(old, index % ANNEX_BUCKETS, notes, &fresh))
        return false;

    pthread_mutex_t *stripe = filter_stripe(filter, index);
    pthread_mutex_lock(stripe);
    *place = fresh;
    copy_back(filter, table, index, words);
    pthread_mutex_unlock(stripe);

    figure_add(&filter->annex_bytes, annex_bytes(fresh) - annex_bytes(old));
    free(old);
    return true;
}

enum broom_status draft_publish(struct draft *draft)
{
    const struct table *table = draft->table;
    uint64_t flags = notes_flags(draft->notes);
    struct tally tally = notes_tally(draft->notes);
    draft->words[0] = (draft->words[0] & ~(uint64_t)BUCKET_FLAGS) | flags;
    if (!flags && !(*table_bucket(table, draft->index) & BUCKET_FLAGS))
        copy_back(draft->filter, table, draft->index, draft->words);
    else if (!bucket_publish(draft->filter, table, draft->index, draft->words,
                             notes_pack(draft->notes, &table->geometry)))
        return BROOM_ENOMEM;
    retally(draft, tally);
    return BROOM_OK;
}
