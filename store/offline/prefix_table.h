/* Works out each collection's prefixes while a rebuild passes D's records in order of name. Members
 * come before headers, so one pass gives every header what its members really hold. That covers
 * imports and data from older versions, and forgets the lengths of members that have gone. */
#ifndef STORE_OFFLINE_PREFIX_TABLE_H
#define STORE_OFFLINE_PREFIX_TABLE_H

#include "store/record.h"

/* It starts as zeros, and takes at most 32 MB. */
struct prefix_table {
    struct prefix_row *rows; /* by collection; only for those with a network or an exception */
    size_t count, capacity;
    uint64_t unknown_from; /* the first collection that found no room, or 0 */
};

void prefix_table_add(struct prefix_table *table, const struct store_record *member);

/* For the header named `name`. They are unknown if its members are still to come, or had no room.
 */
struct prefixes prefix_table_get(const struct prefix_table *table, struct store_bytes name,
                                 uint64_t collection);

void prefix_table_free(struct prefix_table *table);

#endif
