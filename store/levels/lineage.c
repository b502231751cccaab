#include "store/levels/lineage.h"

#include <sodium.h>
#include <string.h>

uint64_t lineage_new_id(void)
{
    uint64_t id = 0;
    while (id == 0)
        randombytes_buf(&id, sizeof id);
    return id;
}

void lineage_restart(struct lineage *lineage, uint64_t sequence)
{
    lineage->count = 1;
    lineage->histories[0] = (struct history){lineage_new_id(), sequence};
}

void lineage_extend(struct lineage *lineage, uint64_t history, uint64_t sequence)
{
    if (history == lineage_last(lineage))
        return;
    if (lineage->count == LINEAGE_MAX)
        memmove(lineage->histories, lineage->histories + 1,
                --lineage->count * sizeof(struct history));
    lineage->histories[lineage->count++] = (struct history){history, sequence};
}

void lineage_cut(struct lineage *lineage, uint64_t sequence)
{
    while (lineage->count > 1 && lineage->histories[lineage->count - 1].first > sequence)
        lineage->count--;
    if (lineage->histories[0].first > sequence)
        lineage_restart(lineage, sequence);
}

bool lineage_find(const struct lineage *lineage, uint64_t history, uint64_t last, uint64_t *end)
{
    *end = last;
    for (size_t i = lineage->count; i-- > 0; *end = lineage->histories[i].first - 1)
        if (lineage->histories[i].id == history)
            return true;
    return false;
}
