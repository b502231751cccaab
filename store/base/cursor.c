#include "store/base/cursor.h"

#define FF_8 "\xff\xff\xff\xff\xff\xff\xff\xff"
#define FF_64 FF_8 FF_8 FF_8 FF_8 FF_8 FF_8 FF_8 FF_8

struct store_bytes name_greatest(void)
{
    static const char bytes[] = FF_64 FF_64 FF_64 FF_64 FF_64 FF_64 FF_64 FF_64;
    _Static_assert(sizeof bytes > STORE_NAME_MAX, "it must be as long as any name");
    return (struct store_bytes){bytes, STORE_NAME_MAX};
}

/* Of cells with one name, damage is given first, and one that the reader may not see last. */
static int precedence(const struct cell *cell)
{
    return (cell->kind == CELL_NONE) - (cell->kind == CELL_DAMAGED);
}

static bool comes_first(const struct merge_cursor *merge, size_t a, size_t b)
{
    const struct cursor *left = merge->sources[a], *right = merge->sources[b];
    if (!left->valid || !right->valid)
        return left->valid;
    int order = bytes_compare(left->cell.name, right->cell.name);
    order = order ? order : precedence(&left->cell) - precedence(&right->cell);
    return order ? order < 0 : a < b;
}

static struct ranked leaf_of(const struct merge_cursor *merge, size_t index)
{
    const struct cursor *source = merge->sources[index];
    return (struct ranked){
        source->valid ? bytes_rank(source->cell.name, merge->shared) : UINT64_MAX, (uint32_t)index};
}

/* Who wins cannot be predicted, so it is chosen without a branch. */
static inline struct ranked play(const struct merge_cursor *merge, struct ranked a, struct ranked b)
{
    if (a.rank == b.rank)
        return comes_first(merge, a.item, b.item) ? a : b;
    uint64_t swap = -(uint64_t)(b.rank < a.rank);
    return (struct ranked){a.rank ^ ((a.rank ^ b.rank) & swap),
                           a.item ^ ((a.item ^ b.item) & (uint32_t)swap)};
}

static void stand_on_winner(struct merge_cursor *merge)
{
    merge->winner = merge->tree[1].item;
    merge->cursor.valid = merge->sources[merge->winner]->valid;
    if (merge->cursor.valid)
        merge->cursor.cell = merge->sources[merge->winner]->cell;
}

void merge_cursor_start(struct merge_cursor *merge)
{
    merge->cursor.valid = false;
    if (merge->count == 0)
        return;
    for (size_t i = 0; i < merge->count; i++)
        merge->tree[merge->count + i] = leaf_of(merge, i);
    for (size_t node = merge->count - 1; node > 0; node--)
        merge->tree[node] = play(merge, merge->tree[2 * node], merge->tree[2 * node + 1]);
    stand_on_winner(merge);
}

static void seek(struct cursor *cursor, struct store_bytes name)
{
    struct merge_cursor *merge = (struct merge_cursor *)cursor;
    for (size_t i = 0; i < merge->count; i++)
        cursor_seek(merge->sources[i], name);
    merge_cursor_start(merge);
}

static void advance(struct merge_cursor *merge, size_t index)
{
    cursor_next(merge->sources[index]);
    size_t node = merge->count + index;
    struct ranked best = merge->tree[node] = leaf_of(merge, index);
    for (; node > 1; node /= 2)
        merge->tree[node / 2] = best = play(merge, best, merge->tree[node ^ 1]);
}

/* Another source that stands on the winner's name, or else the winner. If there is one, then one
 * has lost to the winner itself. */
static size_t find_tie(const struct merge_cursor *merge)
{
    for (size_t node = merge->count + merge->winner; node > 1; node /= 2) {
        struct ranked loser = merge->tree[node ^ 1];
        if (loser.rank == merge->tree[1].rank && merge->sources[loser.item]->valid &&
            bytes_equal(merge->sources[loser.item]->cell.name, merge->cursor.cell.name))
            return loser.item;
    }
    return merge->winner;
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
    merge_cursor_start(merge);
}

static void next(struct cursor *cursor)
{
    struct merge_cursor *merge = (struct merge_cursor *)cursor;
    if (cursor->cell.kind == CELL_DAMAGED) {
        pass_damage(merge);
        return;
    }
    for (size_t tie; !merge->keeps_ties && (tie = find_tie(merge)) != merge->winner;)
        advance(merge, tie);
    advance(merge, merge->winner);
    stand_on_winner(merge);
}

void merge_cursor_init(struct merge_cursor *merge)
{
    merge->cursor = (struct cursor){.seek = seek, .next = next};
    merge->count = merge->winner = merge->shared = 0;
    merge->keeps_ties = false;
}
