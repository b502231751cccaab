#include "store/offline/prefix_table.h"

#include <stdlib.h>

#include "store/base/encoding.h"

enum {
    ROWS_MIN = 64,
    ROWS_MAX = 1 << 20,
};

struct prefix_row {
    uint64_t collection;
    struct prefixes prefixes;
};

static bool make_room(struct prefix_table *table)
{
    if (table->count < table->capacity)
        return true;
    size_t capacity = table->capacity ? 2 * table->capacity : ROWS_MIN;
    struct prefix_row *rows =
        capacity <= ROWS_MAX ? reallocarray(table->rows, capacity, sizeof *rows) : NULL;
    if (!rows)
        return false;
    table->rows = rows;
    table->capacity = capacity;
    return true;
}

void prefix_table_add(struct prefix_table *table, const struct store_record *member)
{
    struct prefix_row fresh = {member->collection, {.known = true}}, *row = &fresh;
    if (table->count > 0 && table->rows[table->count - 1].collection == member->collection)
        row = &table->rows[table->count - 1];
    if (table->unknown_from || !prefixes_add(&row->prefixes, member->key.data, member->key.size) ||
        row != &fresh)
        return;
    if (make_room(table))
        table->rows[table->count++] = fresh;
    else
        table->unknown_from = member->collection;
}

static int compare_rows(const void *left, const void *right)
{
    const struct prefix_row *a = left, *b = right;
    return (a->collection > b->collection) - (a->collection < b->collection);
}

struct prefixes prefix_table_get(const struct prefix_table *table, struct store_bytes name,
                                 uint64_t collection)
{
    if (bytes_compare(name, NAMES_OF_MEMBERS) < 0 ||
        (table->unknown_from && collection >= table->unknown_from))
        return (struct prefixes){.known = false};
    const struct prefix_row wanted = {.collection = collection}, *row = NULL;
    if (table->count > 0)
        row = bsearch(&wanted, table->rows, table->count, sizeof *row, compare_rows);
    return row ? row->prefixes : (struct prefixes){.known = true};
}

void prefix_table_free(struct prefix_table *table)
{
    free(table->rows);
}
