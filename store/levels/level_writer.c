#include "store/levels/level_writer.h"

#include <sys/param.h>

enum {
    PAGE_HEADER_SIZE = 16, /* a value one byte longer than the rest of a page takes two */
};

void level_find_range(struct tables *tables, unsigned tree, struct store_bytes name,
                      struct name_range *range)
{
    struct table_cursor cursor;
    table_cursor_open(&cursor, tables, tree);
    bool found = table_cursor_seek(&cursor, name);
    name_set(&range->high, found ? cursor.key : name_greatest());
    found = table_cursor_move(&cursor, found ? TABLE_PREVIOUS : TABLE_LAST);
    name_set(&range->low, found ? cursor.key : (struct store_bytes){0});
    table_cursor_close(&cursor);
}

void level_writer_open(struct level_writer *writer, struct tables *tables,
                       struct level_stats *stats, enum table table, enum level level)
{
    writer->taken = writer->put = writer->damaged.low.size = writer->damaged.high.size = 0;
    writer->tables = tables;
    writer->count = &stats->levels[table][level];
    writer->level = level;
    writer->tree = tree_of(table, level);
    writer->rewriting = false;
    writer->new.capacity =
        MIN(tables->database->page_size, (size_t)BLOCK_SIZE_MAX) - PAGE_HEADER_SIZE;
    writer->new.hashes_names = table == TABLE_D &&level != LEVEL_BOTTOM;
    writer->blooms.cursor = NULL;
    table_cursor_open(&writer->blocks, tables, writer->tree);
    if (writer->new.hashes_names)
        table_cursor_open(&writer->blooms, tables, TREE_BLOOMS + level);
}

static bool fail_damaged(struct level_writer *writer, struct store_bytes name)
{
    if (writer->tables->result == 0)
        level_find_range(writer->tables, writer->tree, name, &writer->damaged);
    return tables_fail_damaged(writer->tables);
}

static bool is_at_end(const struct level_writer *writer)
{
    return bytes_equal(name_bytes(&writer->high), name_greatest());
}

static void put_block(struct level_writer *writer, struct store_bytes key)
{
    struct store_bytes stored =
        block_builder_finish(&writer->new, (struct block_address){writer->tree, key});
    table_cursor_put(&writer->blocks, key, stored, is_at_end(writer));
    writer->put++;
    if (writer->new.hashes_names) {
        struct block_address address = {TREE_BLOOMS + writer->level, key};
        table_cursor_put(&writer->blooms, key, block_builder_finish_bloom(&writer->new, address),
                         false);
    }
}

static void add(struct level_writer *writer, const struct cell *cell)
{
    if (block_builder_add(&writer->new, cell))
        return;
    struct name key;
    name_set(&key, block_builder_separator(&writer->new, cell->name));
    put_block(writer, name_bytes(&key));
    block_builder_start(&writer->new, name_bytes(&key));
    block_builder_add(&writer->new, cell);
}

static void read_old(struct level_writer *writer, enum block_result state)
{
    writer->old_state = state;
    if (state == BLOCK_MALFORMED)
        fail_damaged(writer, name_bytes(&writer->high));
}

static void keep_old(struct level_writer *writer)
{
    add(writer, &writer->old.cell);
    read_old(writer, block_reader_next(&writer->old));
}

static void keep_all_old(struct level_writer *writer)
{
    while (writer->old_state == BLOCK_CELL)
        keep_old(writer);
}

static void drop_old(struct level_writer *writer)
{
    struct level_count *count = writer->count;
    count->cells -= count->cells > 0;
    count->tombstones -= writer->old.cell.kind == CELL_TOMBSTONE && count->tombstones > 0;
    read_old(writer, block_reader_next(&writer->old));
}

/* Copies the block that LMDB's cursor stands on, and returns whether it is sound. */
static bool copy_block(struct level_writer *writer)
{
    const struct table_cursor *blocks = &writer->blocks;
    if (blocks->value.size > BLOCK_SIZE_MAX)
        return false;
    bytes_copy(writer->old_bytes, blocks->value);
    return block_open(&writer->old.block, (struct block_address){writer->tree, blocks->key},
                      (struct store_bytes){writer->old_bytes, blocks->value.size});
}

/* Takes the block that was just copied out of the tree. */
static void take_block(struct level_writer *writer)
{
    name_set(&writer->high, writer->blocks.key);
    writer->taken++;
    table_cursor_delete(&writer->blocks, name_bytes(&writer->high));
    if (writer->new.hashes_names)
        table_cursor_delete(&writer->blooms, name_bytes(&writer->high));
    read_old(writer, block_reader_seek(&writer->old, (struct store_bytes){0}));
}

/* Puts LMDB's cursor on the block after those that have been taken. */
static bool find_next(struct level_writer *writer)
{
    return !is_at_end(writer) && table_cursor_seek(&writer->blocks, name_bytes(&writer->high));
}

/* Takes the block that find_next() found, unless it is damaged or one before it is missing. */
static bool take_next(struct level_writer *writer)
{
    read_ahead_advance(&writer->ahead, writer->tables, writer->tree, writer->blocks.key);
    if (!copy_block(writer) || !bytes_equal(writer->old.block.low, name_bytes(&writer->high)))
        return false;
    take_block(writer);
    return true;
}

static void finish_rewriting(struct level_writer *writer)
{
    struct block_builder *new = &writer->new;
    do
        keep_all_old(writer);
    while (find_next(writer) &&
           (new->count == 0 || new->size + writer->blocks.value.size <= new->capacity) &&
           take_next(writer));
    if (new->count > 0 || new->low.size > 0 || !is_at_end(writer))
        put_block(writer, name_bytes(&writer->high));
    else
        *writer->count = (struct level_count){0};
    writer->rewriting = false;
}

/* It begins a block early if that one has room to spare. */
static bool start_rewriting(struct level_writer *writer, struct store_bytes name)
{
    struct table_cursor *blocks = &writer->blocks;
    writer->rewriting = true;
    writer->ahead = (struct read_ahead){0};
    writer->old_state = BLOCK_END;
    if (tables_is_empty(writer->tables, writer->tree)) {
        name_set(&writer->high, name_greatest());
        block_builder_start(&writer->new, (struct store_bytes){0});
        return true;
    }
    bool early = table_cursor_seek(blocks, name) && table_cursor_move(blocks, TABLE_PREVIOUS) &&
                 blocks->value.size < writer->new.capacity * 3 / 4 && copy_block(writer);
    if (!early && !(table_cursor_seek(blocks, name) && copy_block(writer) &&
                    block_covers(&writer->old.block, name)))
        return fail_damaged(writer, name);
    block_builder_start(&writer->new, writer->old.block.low);
    take_block(writer);
    return true;
}

/* Goes on until the old cells that are left are not below `name`. */
static bool reach(struct level_writer *writer, struct store_bytes name)
{
    while (writer->tables->result == 0) {
        if (!writer->rewriting && !start_rewriting(writer, name))
            break;
        while (writer->old_state == BLOCK_CELL && bytes_compare(writer->old.cell.name, name) < 0)
            keep_old(writer);
        if (writer->old_state == BLOCK_CELL || bytes_compare(name, name_bytes(&writer->high)) <= 0)
            return true;
        bool found = find_next(writer);
        if (found && bytes_compare(name, writer->blocks.key) > 0)
            finish_rewriting(writer);
        else if (!found || !take_next(writer))
            fail_damaged(writer, name);
    }
    return false;
}

void level_writer_put(struct level_writer *writer, const struct cell *cell)
{
    if (!reach(writer, cell->name))
        return;
    if (writer->old_state == BLOCK_CELL && bytes_equal(writer->old.cell.name, cell->name))
        drop_old(writer);
    if (cell->kind == CELL_TOMBSTONE && writer->level == LEVEL_BOTTOM)
        return;
    writer->count->cells++;
    writer->count->tombstones += cell->kind == CELL_TOMBSTONE;
    add(writer, cell);
}

void level_writer_remove(struct level_writer *writer, struct store_bytes first,
                         struct store_bytes last)
{
    if (!reach(writer, first.size > 0 ? first : (struct store_bytes){"", 1}))
        return;
    for (;;) {
        while (writer->old_state == BLOCK_CELL && bytes_compare(writer->old.cell.name, last) <= 0)
            drop_old(writer);
        if (writer->old_state != BLOCK_END || bytes_compare(name_bytes(&writer->high), last) >= 0)
            return;
        if (!find_next(writer) || !take_next(writer)) {
            fail_damaged(writer, name_bytes(&writer->high));
            return;
        }
    }
}

void level_writer_close(struct level_writer *writer)
{
    if (writer->rewriting && writer->tables->result == 0)
        finish_rewriting(writer);
    writer->rewriting = false;
    table_cursor_close(&writer->blocks);
    table_cursor_close(&writer->blooms);
}
