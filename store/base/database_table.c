#include "store/base/database_table.h"

#include <sys/param.h>

enum {
    DATABASE_SIZE = 2,
    NUMBER_SIZE = 6,
};

static void add(struct key_counts *counts, struct key_counts more)
{
    counts->keys += more.keys;
    counts->expiring_keys += more.expiring_keys;
    counts->members += more.members;
}

/* Damage can have left the counts too low. */
static void subtract(struct key_counts *counts, struct key_counts less)
{
    counts->keys -= MIN(counts->keys, less.keys);
    counts->expiring_keys -= MIN(counts->expiring_keys, less.expiring_keys);
    counts->members -= MIN(counts->members, less.members);
}

static struct key_counts counts_of(const struct store_record *key)
{
    return (struct key_counts){1, key->expires != STORE_NO_EXPIRY, key->count};
}

/* Of the database's row, or of where that would go. */
static size_t place_of(const struct database_table *table, unsigned database)
{
    size_t low = 0, high = table->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (table->rows[middle].database < database)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static const struct database_row *find(const struct database_table *table, unsigned database)
{
    size_t at = place_of(table, database);
    return at < table->count && table->rows[at].database == database ? &table->rows[at] : NULL;
}

static struct database_row *find_or_add(struct database_table *table, unsigned database)
{
    size_t at = place_of(table, database);
    struct database_row *row = &table->rows[at];
    if (at == table->count || row->database != database) {
        memmove(row + 1, row, (table->count++ - at) * sizeof *row);
        *row = (struct database_row){.database = database};
    }
    return row;
}

uint64_t database_table_keyspace(const struct database_table *table, unsigned database)
{
    const struct database_row *row = find(table, database);
    return keyspace_of(database, row ? row->generation : 0);
}

bool database_table_equal(const struct database_table *a, const struct database_table *b)
{
    bool equal = a->count == b->count;
    for (const struct database_row *x = a->rows, *y = b->rows; equal && x < a->rows + a->count;
         x++, y++)
        equal = x->database == y->database && x->generation == y->generation &&
                memcmp(&x->live, &y->live, sizeof x->live) == 0 &&
                memcmp(&x->flushed, &y->flushed, sizeof x->flushed) == 0;
    return equal;
}

static bool agrees_with(const struct database_table *table, const struct database_table *other)
{
    for (const struct database_row *row = table->rows; row < table->rows + table->count; row++)
        if (database_table_keyspace(other, row->database) !=
            keyspace_of(row->database, row->generation))
            return false;
    return true;
}

bool database_table_same_keyspaces(const struct database_table *a, const struct database_table *b)
{
    return agrees_with(a, b) && agrees_with(b, a);
}

struct key_counts database_table_rest(const struct database_table *table, struct key_counts totals)
{
    for (size_t i = 0; i < table->count; i++) {
        subtract(&totals, table->rows[i].live);
        subtract(&totals, table->rows[i].flushed);
    }
    return totals;
}

struct key_counts database_table_live(const struct database_table *table, struct key_counts totals,
                                      unsigned database)
{
    const struct database_row *row = find(table, database);
    if (row)
        return row->live;
    return database == 0 ? database_table_rest(table, totals) : (struct key_counts){0};
}

struct key_counts database_table_flushed(const struct database_table *table,
                                         struct key_counts totals)
{
    struct key_counts flushed = {0};
    if (find(table, 0))
        flushed = database_table_rest(table, totals);
    for (size_t i = 0; i < table->count; i++)
        add(&flushed, table->rows[i].flushed);
    return flushed;
}

static void advance(struct database_row *row, uint64_t generation)
{
    add(&row->flushed, row->live);
    row->live = (struct key_counts){0};
    row->generation = generation;
}

static struct key_counts *counts_for(struct database_table *table, const struct store_record *key)
{
    struct database_row *row = find_or_add(table, key->database);
    if (key->generation > row->generation)
        advance(row, key->generation);
    return key->generation == row->generation ? &row->live : &row->flushed;
}

void database_table_add(struct database_table *table, const struct store_record *key)
{
    if (record_keyspace(key) != 0)
        add(counts_for(table, key), counts_of(key));
}

void database_table_remove(struct database_table *table, const struct store_record *key)
{
    if (record_keyspace(key) != 0)
        subtract(counts_for(table, key), counts_of(key));
}

void database_table_reset_counts(struct database_table *table)
{
    for (struct database_row *row = table->rows; row < table->rows + table->count; row++)
        row->live = row->flushed = (struct key_counts){0};
}

void database_table_flushdb(struct database_table *table, unsigned database)
{
    struct database_row *row = find_or_add(table, database);
    advance(row, row->generation + 1);
}

void database_table_prune(struct database_table *table, struct key_counts totals)
{
    uint64_t rest = database_table_rest(table, totals).keys;
    size_t kept = 0;
    for (size_t i = 0; i < table->count; i++) {
        const struct database_row *row = &table->rows[i];
        if (row->live.keys > 0 || row->flushed.keys > 0 || (row->database == 0 && rest > 0))
            table->rows[kept++] = *row;
    }
    table->count = kept;
}

static char *write_counts(char *out, struct key_counts counts)
{
    out = bytes_store(out, NUMBER_SIZE, counts.keys);
    out = bytes_store(out, NUMBER_SIZE, counts.expiring_keys);
    return bytes_store(out, NUMBER_SIZE, counts.members);
}

static void read_counts(const char **in, struct key_counts *counts)
{
    counts->keys = bytes_read(in, NUMBER_SIZE);
    counts->expiring_keys = bytes_read(in, NUMBER_SIZE);
    counts->members = bytes_read(in, NUMBER_SIZE);
}

struct store_record database_table_encode(const struct database_table *table,
                                          char out[DATABASE_TABLE_SIZE_MAX])
{
    char *at = out;
    for (const struct database_row *row = table->rows; row < table->rows + table->count; row++) {
        at = bytes_store(at, DATABASE_SIZE, row->database);
        at = bytes_store(at, NUMBER_SIZE, row->generation);
        at = write_counts(write_counts(at, row->live), row->flushed);
    }
    return (struct store_record){
        .key = {"", 0}, .value = {out, (size_t)(at - out)}, .type = STORE_DATABASE_TABLE};
}

static bool is_sound(struct store_bytes value)
{
    struct store_bytes row;
    for (uint64_t least = 0; bytes_take(&value, DATABASE_ROW_SIZE, &row);) {
        uint64_t database = bytes_load(row.data, DATABASE_SIZE);
        if (database < least || database >= STORE_DATABASES_MAX ||
            bytes_load(row.data, DATABASE_SIZE + NUMBER_SIZE) == 0)
            return false;
        least = database + 1;
    }
    return value.size == 0;
}

bool database_table_decode(struct store_bytes value, struct database_table *table)
{
    bool sound = is_sound(value);
    const char *in = value.data;
    table->count = sound ? value.size / DATABASE_ROW_SIZE : 0;
    for (struct database_row *row = table->rows; row < table->rows + table->count; row++) {
        row->database = (unsigned)bytes_read(&in, DATABASE_SIZE);
        row->generation = bytes_read(&in, NUMBER_SIZE);
        read_counts(&in, &row->live);
        read_counts(&in, &row->flushed);
    }
    return sound;
}
