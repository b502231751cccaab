#include "tests/unit/support/map.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "store/engine/filter/remote.h"

enum {
    KEY_SIZE = 20
};

static unsigned draw(unsigned *seed, size_t bound)
{
    return (unsigned)((unsigned)rand_r(seed) % bound);
}

static struct store_bytes key_of(unsigned key)
{
    static char keys[MAP_KEYS][2 * KEY_SIZE];
    if (!keys[key][0])
        snprintf(keys[key], sizeof *keys, "key:%03u-common-%05u", key / 20, key);
    return (struct store_bytes){keys[key], KEY_SIZE};
}

struct store_record map_record(unsigned key, struct map_value value)
{
    static char bytes[2 * MAP_VALUE_MAX];
    for (size_t i = bytes[1] ? sizeof bytes : 0; i < sizeof bytes; i++)
        bytes[i] = (char)(i % 251);
    return (struct store_record){
        .key = key_of(key), .value = {bytes + value.size, value.size}, .expires = value.expires};
}

broom_id map_id(unsigned key)
{
    static broom_id ids[MAP_KEYS];
    if (!ids[key].high)
        ids[key] = record_id(&(struct secret){0}, &(struct store_record){.key = key_of(key)});
    return ids[key];
}

static void assert_stored(unsigned key, struct map_value value, struct cell cell)
{
    struct store_record found, expected = map_record(key, value);
    assert_true(record_decode_cell(&cell, RECORD_WHOLE, &found));
    assert_true(bytes_equal(found.key, expected.key) && bytes_equal(found.value, expected.value));
    assert_int_equal(found.expires, expected.expires);
}

void map_check_lookups(const struct map *map, struct view *view)
{
    for (unsigned key = 0; key < MAP_KEYS; key++) {
        struct memtable_hit found = memtables_find(&view->memtables, map_id(key), 0, view->version);
        struct effect effect = {.name = key_of(key)};
        if (found.entry)
            effect = effect_read(found.entry->effect);
        struct cell cell = {effect.name, effect.stored, CELL_RECORD, 0};
        bool present = found.entry || found.cleared
                           ? effect.kind == EFFECT_PUT
                           : levels_get(&view->tables, TABLE_D, effect.name, &cell);
        assert_int_equal(present, map->values[key].size > 0);
        if (present)
            assert_stored(key, map->values[key], cell);
    }
}

void map_check_past(const struct map *map, const struct map *later, const struct view *view,
                    uint64_t version)
{
    for (unsigned key = 0; key < MAP_KEYS; key++) {
        bool present = map->values[key].size > 0;
        enum past past = memtables_look_back(&view->memtables, map_id(key), view->version, version);
        if (past == PAST_UNCHANGED)
            assert_int_equal(present, later->values[key].size > 0);
        else if (past != PAST_UNKNOWN)
            assert_int_equal(present, past == PAST_PRESENT);
    }
}

/* A key's entry in a table. */
struct row {
    unsigned key;
    size_t size;
    char name[RECORD_EXPIRY_KEY_SIZE];
};

static struct store_bytes name_of(const struct row *row)
{
    return (struct store_bytes){row->name, row->size};
}

static int by_name(const void *a, const void *b)
{
    return bytes_compare(name_of(a), name_of(b));
}

static size_t list_rows(const struct map *map, enum table table, struct row rows[MAP_KEYS])
{
    struct row *row = rows;
    for (unsigned key = 0; key < MAP_KEYS; key++) {
        struct map_value value = map->values[key];
        if (value.size == 0 || (table == TABLE_EXPIRY && value.expires == STORE_NO_EXPIRY))
            continue;
        *row = (struct row){.key = key, .size = KEY_SIZE};
        bytes_copy(row->name, key_of(key));
        if (table == TABLE_R)
            row->size = record_id_encode(map_id(key), row->name).size;
        if (table == TABLE_EXPIRY)
            row->size = record_expiry_encode(value.expires, map_id(key), row->name).size;
        row++;
    }
    qsort(rows, (size_t)(row - rows), sizeof *rows, by_name);
    return (size_t)(row - rows);
}

void map_check_walk(const struct map *map, struct view *view, enum table table, unsigned *seed)
{
    static struct view_cursor cursor;
    struct row rows[MAP_KEYS];
    size_t count = list_rows(map, table, rows),
           at = count > 0 && draw(seed, 2) ? draw(seed, count) : 0;
    assert_int_equal(view_cursor_open(&cursor, view, table, false), STORE_OK);
    view_cursor_seek(&cursor, at > 0 ? name_of(&rows[at]) : (struct store_bytes){"", 0});
    while (view_cursor_next(&cursor)) {
        assert_false(cursor.damaged);
        if (!cursor.present)
            continue;
        assert_true(at < count && bytes_equal(cursor.key, name_of(&rows[at])));
        unsigned key = rows[at++].key;
        if (table == TABLE_D)
            assert_stored(key, map->values[key], view_cursor_cell(&cursor));
        if (table == TABLE_EXPIRY)
            assert_true(bytes_equal(cursor.value, key_of(key)));
    }
    assert_int_equal(at, count);
    view_cursor_close(&cursor);
}

void map_check_members(const struct map *map, const struct view *view, unsigned *seed)
{
    struct entry_walk walk = {.memtables = &view->memtables, .place = MEMTABLE_START};
    while (entry_walk_next(&walk, view->version))
        continue;
    uint64_t start = (uint64_t)draw(seed, 128) << 57;
    struct remote remote = {.tables.database = view->tables.database,
                            .first = draw(seed, 2) ? start : 0,
                            .last = start + (UINT64_C(1) << 57) - 1};
    struct id_list members;
    if (!memtables_cleared_before(&view->memtables, walk.place))
        assert_int_equal(remote_fetch(&remote), STORE_OK);
    assert_true(
        remote_overlay(&remote, &view->memtables, walk.place, remote.first, remote.last, &members));

    struct row rows[MAP_KEYS];
    size_t listed = 0;
    for (size_t i = 0, count = list_rows(map, TABLE_R, rows); i < count; i++) {
        broom_id id = map_id(rows[i].key);
        if (id.high >= remote.first && id.high <= remote.last)
            assert_true(listed < members.count && record_id_equal(members.ids[listed++], id));
    }
    assert_int_equal(listed, members.count);
    remote_close(&remote);
}
