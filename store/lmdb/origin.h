/* LMDB has one or two errors for every file that it will not open. Most such files are sound. */
#ifndef STORE_LMDB_ORIGIN_H
#define STORE_LMDB_ORIGIN_H

#include "store/status.h"

/* Tells from the file's first bytes what wrote it, and so what to do. Returns false. */
bool origin_explain(const char *path, struct store_error *error);

#endif
