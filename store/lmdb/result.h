/* A result is what LMDB or the system returned: 0, an errno value, or one of LMDB's own codes. */
#ifndef STORE_LMDB_RESULT_H
#define STORE_LMDB_RESULT_H

#include "store/status.h"

/* Or one of these, which lie clear of both. */
enum {
    RESULT_CRAMPED = -100, /* the map is full, and is smaller than was asked for */
    RESULT_STRANGE_SLOTS,
};

/* Only what cannot happen to a sound file is STORE_ECORRUPT. */
enum store_status result_status(int result);

/* LMDB's or the system's own words. */
const char *result_text(int result);

/* "cannot `action` `path`", with those words and then their meaning. Returns false. */
bool result_explain(int result, const char *action, const char *path, struct store_error *error);

#endif
