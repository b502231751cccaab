#include "tests/unit/support/invariants.h"

#include <setjmp.h>
#include <stdarg.h>
#include <sys/param.h>
#include <xxhash.h>

#include <cmocka.h>

void invariants_of_versions(struct store *store)
{
    struct memtables memtables = {0};
    write_buffer_hold(&store->buffer, &memtables);
    uint64_t flushed = memtables.flushed, flushing = atomic_load(&store->flushing);
    write_buffer_let_go(&store->buffer, &memtables);
    assert_true(flushed <= flushing || flushing == 0); /* until the first memtable joins */
    assert_true(MAX(flushed, flushing) <= atomic_load(&store->filter_done));
    assert_true(atomic_load(&store->filter_done) <= atomic_load(&store->filter_begun));
    assert_true(atomic_load(&store->filter_begun) <= timeline_committed(&store->timeline));
}

struct check {
    struct update peek;
    size_t number_size;
    uint64_t greatest;
};

static void note_value(struct check *check, const struct cell *cell)
{
    struct store_record record;
    assert_true(record_decode_cell(cell, RECORD_WHOLE, &record));
    if (record.type == STORE_STRING || record.type == STORE_MEMBER)
        check->greatest = MAX(check->greatest, bytes_load(record.value.data, check->number_size));
}

static void check_block(struct check *check, enum table table, enum level level,
                        struct block_reader *reader, struct store_bytes key,
                        struct level_count *count)
{
    struct block bloom;
    struct store_bytes stored;
    struct name last;
    bool has_bloom = table == TABLE_D && level != LEVEL_BOTTOM;
    if (has_bloom) {
        assert_true(tables_get(&check->peek.tables, TREE_BLOOMS + level, key, &stored));
        assert_true(
            block_open_bloom(&bloom, (struct block_address){TREE_BLOOMS + level, key}, stored));
        assert_true(bytes_equal(bloom.low, reader->block.low));
    }
    name_set(&last, reader->block.low);
    enum block_result result = block_reader_seek(reader, (struct store_bytes){0});
    for (const struct cell *cell = &reader->cell; result == BLOCK_CELL;
         result = block_reader_next(reader)) {
        assert_true(bytes_compare(name_bytes(&last), cell->name) < 0);
        assert_true(!has_bloom || block_bloom_may_hold(&bloom, cell->name));
        name_set(&last, cell->name);
        count->cells++;
        count->tombstones += cell->kind == CELL_TOMBSTONE;
        if (table == TABLE_D && cell->kind == CELL_VALUE)
            note_value(check, cell);
    }
    assert_int_equal(result, BLOCK_END);
    assert_true(bytes_compare(name_bytes(&last), key) <= 0);
}

static void check_level(struct check *check, enum table table, enum level level)
{
    struct tables *tables = &check->peek.tables;
    struct block_address address = {tree_of(table, level), {"", 0}};
    struct level_count count = {0};
    struct table_cursor blocks;
    table_cursor_open(&blocks, tables, address.tree);
    while (table_cursor_move(&blocks, TABLE_NEXT)) {
        struct block_reader reader;
        struct store_bytes before = address.key;
        address.key = blocks.key;
        assert_true(block_open(&reader.block, address, blocks.value));
        assert_true(bytes_equal(reader.block.low, before));
        check_block(check, table, level, &reader, blocks.key, &count);
    }
    table_cursor_close(&blocks);
    assert_true(count.cells == 0 ? address.key.size == 0
                                 : bytes_equal(address.key, name_greatest()));
    assert_true(level != LEVEL_BOTTOM || count.tombstones == 0);
    assert_int_equal(count.cells, check->peek.stats.levels[table][level].cells);
    assert_int_equal(count.tombstones, check->peek.stats.levels[table][level].tombstones);
    if (table == TABLE_D && level != LEVEL_BOTTOM)
        assert_int_equal(tables_stats(tables, TREE_BLOOMS + level).entries,
                         tables_stats(tables, address.tree).entries);
}

static void check_long_records(struct check *check)
{
    struct tables *tables = &check->peek.tables;
    struct levels_cursor levels;
    struct cursor *newest = &levels.merge.cursor;
    uint64_t count = 0;
    levels_cursor_open(&levels, tables, TABLE_D, 0, LEVEL_COUNT, NULL);
    for (cursor_seek(newest, (struct store_bytes){0}); newest->valid; cursor_next(newest)) {
        struct cell cell = newest->cell;
        if (cell.kind == CELL_LONG) {
            levels_resolve(tables, &cell);
            note_value(check, &cell);
            count++;
        }
    }
    levels_cursor_close(&levels);
    assert_int_equal(count, tables_stats(tables, TREE_LONG).entries);
}

uint64_t invariants_of_levels(const struct database *database, size_t number_size,
                              unsigned *levels_used)
{
    struct check check = {.peek.tables.database = database, .number_size = number_size};
    assert_true(update_peek(&check.peek));
    assert_false(check.peek.checkpoint.needs_repair);
    if (!check.peek.stats.clearing) {
        for (enum level level = 0; level < LEVEL_COUNT; level++) {
            for (enum table table = 0; table < TABLE_COUNT; table++)
                check_level(&check, table, level);
            *levels_used |= (unsigned)(check.peek.stats.levels[TABLE_D][level].cells > 0) << level;
        }
        check_long_records(&check);
    }
    assert_int_equal(check.peek.tables.result, 0);
    tables_close(&check.peek.tables);
    return check.greatest;
}

static uint64_t digest(struct store_bytes key, struct store_bytes value)
{
    return XXH3_64bits_withSeed(value.data, value.size, XXH3_64bits(key.data, key.size));
}

/* Adds what the record calls for to the sums of the other two tables. */
static void note_record(struct store_txn *txn, const struct view_cursor *cursor,
                        uint64_t sums[TABLE_COUNT], struct counts *counts)
{
    const struct store *store = txn->store;
    struct store_record record;
    char key[RECORD_EXPIRY_KEY_SIZE];
    assert_true(view_cursor_record(cursor, RECORD_HEAD, &record));
    broom_id id = record_id(&store->database.secret, &record);
    sums[TABLE_R] += digest(record_id_encode(id, key), (struct store_bytes){"", 0});
    if (record.expires != STORE_NO_EXPIRY)
        sums[TABLE_EXPIRY] += digest(record_expiry_encode(record.expires, id, key), cursor->key);
    counts_add(counts, &record);
    if (store->filter && atomic_load(&store->filter_done) == txn->view.version &&
        atomic_load(&store->filter_begun) == txn->view.version)
        assert_int_not_equal(broom_lookup(store->filter, id), BROOM_ABSENT);
}

void invariants_of_view(struct store_txn *txn)
{
    uint64_t sums[TABLE_COUNT] = {0};
    struct counts counts = {0}, stated = txn_commit(txn).counts;
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        struct view_cursor cursor;
        assert_int_equal(view_cursor_open(&cursor, &txn->view, table, false), STORE_OK);
        for (view_cursor_seek(&cursor, (struct store_bytes){0}); view_cursor_next(&cursor);) {
            assert_false(cursor.damaged);
            if (cursor.present && table == TABLE_D)
                note_record(txn, &cursor, sums, &counts);
            else if (cursor.present)
                sums[table] -= digest(cursor.key, cursor.value);
        }
        view_cursor_close(&cursor);
        assert_int_equal(sums[table], 0);
    }
    assert_true(counts.collections <= stated.collections);
    counts.collections = stated.collections;
    assert_memory_equal(&counts, &stated, sizeof counts);
}
