/* A change to one name of D, as it waits in a sorter: a record's cell, and what to do with it. */
#ifndef STORE_OFFLINE_CHANGE_H
#define STORE_OFFLINE_CHANGE_H

#include "store/base/encoding.h"
#include "store/base/sorter.h"

enum change_kind {
    /* Those that a rebuild applies. */
    CHANGE_PUT,
    CHANGE_DELETE,
    CHANGE_DELETE_MEMBERS, /* every one of the record's collection */

    /* Those that depend on what the key holds, and are resolved into the others first. */
    CHANGE_PUT_KEEPING_EXPIRY,
    CHANGE_EXPIRE,
    CHANGE_RESERVE,
    CHANGE_MEMBERS, /* the value is a bundle: see bundle.h */
};

struct change {
    enum change_kind kind;
    struct cell cell; /* its name's `data` is NULL after the last change */
    uint64_t moment;  /* its place in the input, where that is needed; otherwise 0 */
    bool followed;    /* by another of the same name */
};

bool change_add(struct sorter *sorter, enum change_kind kind, const struct store_record *record,
                uint64_t moment, struct store_error *error);
bool change_delete_members(struct sorter *sorter, uint64_t collection, struct store_error *error);

/* Adds one that has come from another sorter, without its moment. */
bool change_copy(struct sorter *sorter, const struct change *change, struct store_error *error);

/* The change, and the record that points into it, last until the next call. */
bool change_next(struct sorter *sorter, struct change *change, struct store_error *error);
void change_record(const struct change *change, struct store_record *record);

#endif
