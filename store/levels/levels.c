#include "store/levels/levels.h"

#include <sys/param.h>

enum {
    REFERENCE_SIZE = 8, /* a long record's checksum, which is its first bytes */
    READ_AHEAD_GROWTH = 4,
    READ_AHEAD_BLOCKS_MAX = 256,
};

/* Finds the entry that should cover a name. Its key lasts as its value does. */
static bool find_entry(struct tables *tables, struct store_bytes name,
                       struct block_address *address, struct store_bytes *stored)
{
    struct table_cursor cursor;
    table_cursor_open(&cursor, tables, address->tree);
    bool found = table_cursor_seek(&cursor, name) && bytes_compare(name, cursor.key) <= 0;
    table_cursor_close(&cursor);
    address->key = cursor.key;
    *stored = cursor.value;
    return found;
}

static bool may_hold(struct tables *tables, enum table table, enum level level,
                     struct store_bytes name)
{
    if (tables_is_empty(tables, tree_of(table, level)))
        return false;
    struct block_address address = {.tree = TREE_BLOOMS + level};
    struct store_bytes stored;
    struct block bloom;
    return table != TABLE_D || level == LEVEL_BOTTOM ||
           !find_entry(tables, name, &address, &stored) ||
           !block_open_bloom(&bloom, address, stored) || !block_covers(&bloom, name) ||
           block_bloom_may_hold(&bloom, name);
}

static struct block_location locate_from(struct tables *tables, enum table table,
                                         struct store_bytes name, enum level level)
{
    while (level < LEVEL_COUNT && !may_hold(tables, table, level, name))
        level++;
    struct block_location location = {.level = level, .address.tree = tree_of(table, level)};
    if (level < LEVEL_COUNT && !find_entry(tables, name, &location.address, &location.stored))
        location.stored = (struct store_bytes){0};
    return location;
}

struct block_location levels_locate(struct tables *tables, enum table table,
                                    struct store_bytes name)
{
    return locate_from(tables, table, name, 0);
}

bool levels_get_from(struct tables *tables, enum table table, struct store_bytes name,
                     struct block_location at, struct cell *cell)
{
    for (; at.level < LEVEL_COUNT; at = locate_from(tables, table, name, at.level + 1)) {
        struct block block;
        enum block_result result =
            block_open(&block, at.address, at.stored) && block_covers(&block, name)
                ? block_find(&block, name, cell)
                : BLOCK_MALFORMED;
        if (result == BLOCK_MALFORMED)
            *cell = (struct cell){name, name, CELL_DAMAGED, 0};
        if (result != BLOCK_END) {
            levels_resolve(tables, cell);
            return tables->result == 0 && cell->kind != CELL_TOMBSTONE;
        }
    }
    return false;
}

bool levels_get(struct tables *tables, enum table table, struct store_bytes name, struct cell *cell)
{
    return levels_get_from(tables, table, name, levels_locate(tables, table, name), cell);
}

void levels_resolve(struct tables *tables, struct cell *cell)
{
    struct store_bytes stored;
    if (cell->kind == CELL_LONG && cell->value.size == REFERENCE_SIZE &&
        tables_get(tables, TREE_LONG, cell->name, &stored) && bytes_start_with(stored, cell->value))
        *cell = (struct cell){cell->name, stored, CELL_RECORD, 0};
}

void levels_prefetch(struct tables *tables, struct store_bytes name, struct prefetch *prefetch)
{
    prefetch_add(prefetch, tables, levels_locate(tables, TABLE_D, name).stored);
}

struct cell levels_cell_of(struct store_bytes name, struct store_bytes stored)
{
    return stored.size > BLOCK_VALUE_MAX
               ? (struct cell){name, {stored.data, REFERENCE_SIZE}, CELL_LONG, 0}
               : record_to_cell(name, stored);
}

void read_ahead_advance(struct read_ahead *ahead, struct tables *tables, unsigned tree,
                        struct store_bytes key)
{
    if (ahead->left == 0) {
        struct prefetch prefetch = {0};
        ahead->window = ahead->window
                            ? MIN(READ_AHEAD_GROWTH * ahead->window, (size_t)READ_AHEAD_BLOCKS_MAX)
                            : 1;
        ahead->left = ahead->window;
        if (ahead->window > 1)
            tables_prefetch(tables, tree, key, (struct store_bytes){0}, ahead->window, &prefetch);
        prefetch_submit(&prefetch);
    }
    ahead->left--;
}

static void stand_on_damage(struct level_cursor *level, struct store_bytes last)
{
    level->cursor.valid = level->blocks.tables->result == 0;
    level->cursor.cell = (struct cell){name_bytes(&level->start), last, CELL_DAMAGED, 0};
}

/* Takes what the reader has found. Returns false at the end of a block that is not the last. */
static bool stand(struct level_cursor *level, enum block_result result)
{
    level->cursor.valid = result == BLOCK_CELL;
    level->cursor.cell = level->reader.cell;
    if (result == BLOCK_MALFORMED)
        stand_on_damage(level, level->blocks.key);
    return result != BLOCK_END || bytes_equal(level->blocks.key, name_greatest());
}

/* Goes to `start`, in the block that LMDB's cursor has just found. Returns as stand() does. */
static bool enter_block(struct level_cursor *level, bool found)
{
    struct store_bytes start = name_bytes(&level->start), key = level->blocks.key;
    struct block *block = &level->reader.block;
    if (found && bytes_compare(key, start) < 0)
        found = tables_fail_damaged(level->blocks.tables);
    if (!found)
        stand_on_damage(level, name_greatest());
    else if (!block_open(block, (struct block_address){level->tree, key}, level->blocks.value))
        stand_on_damage(level, key);
    else if (!block_covers(block, start))
        stand_on_damage(level, block->low);
    else
        return stand(level, block_reader_seek(&level->reader, start));
    return true;
}

static void enter_next_blocks(struct level_cursor *level)
{
    struct table_cursor *blocks = &level->blocks;
    bool found;
    do {
        name_set_after(&level->start, blocks->key);
        if ((found = table_cursor_move(blocks, TABLE_NEXT)))
            read_ahead_advance(&level->ahead, blocks->tables, level->tree, blocks->key);
    } while (!enter_block(level, found));
}

static void seek(struct cursor *cursor, struct store_bytes name)
{
    struct level_cursor *level = (struct level_cursor *)cursor;
    name_set(&level->start, name.size > 0 ? name : (struct store_bytes){"", 1});
    level->ahead = (struct read_ahead){0};
    if (name.size > STORE_NAME_MAX && bytes_start_with(name, name_greatest()))
        cursor->valid = false;
    else if (!enter_block(level, table_cursor_seek(&level->blocks, name_bytes(&level->start))))
        enter_next_blocks(level);
}

static void next(struct cursor *cursor)
{
    struct level_cursor *level = (struct level_cursor *)cursor;
    level->steps++;
    if (cursor->cell.kind == CELL_DAMAGED) {
        name_set_after(&level->start, cursor->cell.value);
        seek(cursor, name_bytes(&level->start));
    } else if (!stand(level, block_reader_next(&level->reader))) {
        enter_next_blocks(level);
    }
}

void levels_cursor_open(struct levels_cursor *cursor, struct tables *tables, enum table table,
                        enum level first, enum level end, struct cursor *newer)
{
    merge_cursor_init(&cursor->merge);
    if (newer)
        merge_cursor_add(&cursor->merge, newer);
    for (enum level i = 0; i < LEVEL_COUNT; i++) {
        struct level_cursor *level = &cursor->levels[i];
        level->cursor = (struct cursor){.seek = seek, .next = next};
        level->tree = tree_of(table, i);
        level->steps = 0;
        level->blocks.cursor = NULL;
        if (i >= first && i < end && !tables_is_empty(tables, level->tree)) {
            table_cursor_open(&level->blocks, tables, level->tree);
            merge_cursor_add(&cursor->merge, &level->cursor);
        }
    }
}

void levels_cursor_close(struct levels_cursor *cursor)
{
    for (enum level level = 0; level < LEVEL_COUNT; level++)
        table_cursor_close(&cursor->levels[level].blocks);
}
