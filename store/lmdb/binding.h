/* Between LMDB's types and ours, for the files of this folder that call it. */
#ifndef STORE_LMDB_BINDING_H
#define STORE_LMDB_BINDING_H

#include <lmdb.h>

#include "store/record.h"

#if MDB_VERSION_FULL < MDB_VERINT(0, 9, 24)
#error "broomd takes LMDB 0.9.24 or a later 0.9, and this one is older"
#elif MDB_VERSION_FULL >= MDB_VERINT(0, 10, 0) && !defined(BROOMD_ANY_LMDB)
#error "broomd takes LMDB 0.9.24 or a later 0.9. LMDB 1.0 cannot open the files of 0.9, \
and broomd is not tested with it. To build even so: make CPPFLAGS=-DBROOMD_ANY_LMDB"
#endif

static inline MDB_val val_of(struct store_bytes bytes)
{
    return (MDB_val){.mv_size = bytes.size, .mv_data = (void *)bytes.data};
}

static inline struct store_bytes bytes_of(MDB_val val)
{
    return (struct store_bytes){val.mv_data, val.mv_size};
}

#endif
