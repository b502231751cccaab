#include "store/base/cursor.h"

#define FF_8 "\xff\xff\xff\xff\xff\xff\xff\xff"
#define FF_64 FF_8 FF_8 FF_8 FF_8 FF_8 FF_8 FF_8 FF_8

struct store_bytes name_greatest(void)
{
    static const char bytes[] = FF_64 FF_64 FF_64 FF_64 FF_64 FF_64 FF_64 FF_64;
    _Static_assert(sizeof bytes > STORE_NAME_MAX, "it must be as long as any name");
    return (struct store_bytes){bytes, STORE_NAME_MAX};
}

/* Of two cells with one name, whether the older is the one to give. */
static bool comes_first(const struct cell *older, const struct cell *newer)
{
    return newer->kind == CELL_NONE || (older->kind == CELL_DAMAGED && newer->kind != CELL_DAMAGED);
}

/* There are few sources, so a scan does as well as a heap. */
static void choose(struct merge_cursor *merge)
{
    const struct cell *least = NULL;
    for (size_t i = 0; i < merge->count; i++) {
        const struct cursor *source = merge->sources[i];
        int order = !source->valid ? 1 : least ? bytes_compare(source->cell.name, least->name) : -1;
        if (order > 0)
            continue;
        merge->tied = (order < 0 ? 0 : merge->tied) | 1U << i;
        if (order < 0 || comes_first(&source->cell, least)) {
            least = &source->cell;
            merge->winner = i;
        }
    }
    merge->cursor.valid = least != NULL;
    if (least)
        merge->cursor.cell = *least;
}

static void seek(struct cursor *cursor, struct store_bytes name)
{
    struct merge_cursor *merge = (struct merge_cursor *)cursor;
    for (size_t i = 0; i < merge->count; i++)
        cursor_seek(merge->sources[i], name);
    choose(merge);
}

static void pass_damage(struct merge_cursor *merge)
{
    struct name end;
    name_set_after(&end, merge->cursor.cell.value);
    for (size_t i = merge->winner; i < merge->count; i++) {
        struct cursor *source = merge->sources[i];
        if (source->valid && bytes_compare(source->cell.name, name_bytes(&end)) < 0)
            cursor_seek(source, name_bytes(&end));
    }
}

static void next(struct cursor *cursor)
{
    struct merge_cursor *merge = (struct merge_cursor *)cursor;
    if (cursor->cell.kind == CELL_DAMAGED)
        pass_damage(merge);
    else
        for (unsigned tied = merge->tied; tied != 0; tied &= tied - 1)
            cursor_next(merge->sources[__builtin_ctz(tied)]);
    choose(merge);
}

void merge_cursor_init(struct merge_cursor *merge)
{
    *merge = (struct merge_cursor){.cursor = {.seek = seek, .next = next}};
}
