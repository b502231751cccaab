/* The table of databases: which generation of each is alive, and how many keys it has. It is one
 * record of D, which exists only while it has a row. docs/format.md is the specification.
 *
 * A database with no row is at generation 0. Keyspace 0 is never counted here: it has whatever a
 * commit's totals have beyond the rows. So using database 0 alone needs no table. */
#ifndef STORE_BASE_DATABASE_TABLE_H
#define STORE_BASE_DATABASE_TABLE_H

#include "store/base/encoding.h"

/* Expired keys count until they are removed. */
struct key_counts {
    uint64_t keys, expiring_keys, members;
};

struct database_row {
    unsigned database;
    uint64_t generation;
    struct key_counts live;
    struct key_counts flushed; /* of earlier generations, and not removed yet */
};

struct database_table {
    size_t count;
    struct database_row rows[STORE_DATABASES_MAX]; /* in order of their databases */
};

enum {
    DATABASE_ROW_SIZE = 8 + 6 * 6,
    DATABASE_TABLE_SIZE_MAX = STORE_DATABASES_MAX * DATABASE_ROW_SIZE,
};

/* It touches only the rows in use. */
static inline void database_table_copy(struct database_table *to, const struct database_table *from)
{
    to->count = from->count;
    memcpy(to->rows, from->rows, from->count * sizeof *from->rows);
}

/* The keyspace that is alive. */
uint64_t database_table_keyspace(const struct database_table *table, unsigned database);

static inline bool database_table_is_live(const struct database_table *table,
                                          const struct store_record *key)
{
    return database_table_keyspace(table, key->database) == record_keyspace(key);
}

bool database_table_equal(const struct database_table *a, const struct database_table *b);
bool database_table_same_keyspaces(const struct database_table *a, const struct database_table *b);

/* What one database holds; what keyspace 0 does, alive or not; and what all flushes have left. */
struct key_counts database_table_live(const struct database_table *table, struct key_counts totals,
                                      unsigned database);
struct key_counts database_table_rest(const struct database_table *table, struct key_counts totals);
struct key_counts database_table_flushed(const struct database_table *table,
                                         struct key_counts totals);

/* Counts a key in or out. A key of a later generation moves its database on to that one. */
void database_table_add(struct database_table *table, const struct store_record *key);
void database_table_remove(struct database_table *table, const struct store_record *key);

/* Keeps the generations, so that the keys can be counted in afresh. */
void database_table_reset_counts(struct database_table *table);

/* Begins the database's next generation. */
void database_table_flushdb(struct database_table *table, unsigned database);

/* Drops the rows of databases of which no key is left, in any generation. */
void database_table_prune(struct database_table *table, struct key_counts totals);

/* The record, whose value is written to `out`. */
struct store_record database_table_encode(const struct database_table *table,
                                          char out[DATABASE_TABLE_SIZE_MAX]);

/* Reads bytes that may be anything. Returns false, and leaves no row, if they are no such value. */
bool database_table_decode(struct store_bytes value, struct database_table *table);

#endif
