/* A change to one name of D, as it waits in a sorter: a record with its checksum, and what to do.
 */
#ifndef STORE_OFFLINE_AMENDMENT_H
#define STORE_OFFLINE_AMENDMENT_H

#include "store/base/encoding.h"
#include "store/base/sorter.h"

enum amendment_kind {
    /* Those that a revision applies. */
    AMEND_PUT,
    AMEND_ERASE,
    AMEND_ERASE_MEMBERS, /* every one of the record's collection */

    /* Those that depend on what the key holds, and are resolved into the others first. */
    AMEND_PUT_KEEPING_EXPIRY,
    AMEND_EXPIRE,
    AMEND_RESERVE,
    AMEND_MEMBERS, /* the value is a bundle: see bundle.h */
};

struct amendment {
    enum amendment_kind kind;
    struct store_record record;
    uint64_t moment; /* its place in the input, where that is needed; otherwise 0 */

    /* Set by amendment_next(). */
    struct sorter_entry entry; /* the record's name and encoding; a NULL name at the end */
    bool followed;             /* by another of the same name */
};

bool amendment_add(struct sorter *sorter, enum amendment_kind kind,
                   const struct store_record *record, uint64_t moment, struct store_error *error);

bool amendment_erase_members(struct sorter *sorter, uint64_t collection, struct store_error *error);

/* It lasts until the next call. */
bool amendment_next(struct sorter *sorter, struct amendment *amendment, struct store_error *error);

#endif
