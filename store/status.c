#include "store/status.h"

#include <errno.h>
#include <lmdb.h>
#include <stdarg.h>
#include <stdio.h>

const char *store_strerror(enum store_status status)
{
    static const char *const texts[] = {
#define X(name, text) [name] = (text),
        STORE_STATUSES(X)
#undef X
    };
    return texts[status];
}

enum store_status store_status_of(int lmdb_result)
{
    switch (lmdb_result) {
    case MDB_SUCCESS:
        return STORE_OK;
    case ENOMEM:
        return STORE_ENOMEM;
    case MDB_MAP_FULL:
        return STORE_EFULL;
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
        return STORE_ENOSPACE;
    case MDB_TXN_FULL:
        return STORE_ETOOBIG;
    case MDB_READERS_FULL:
        return STORE_EREADERS;
    case MDB_PANIC:
        return STORE_EHALTED;
    default: /* LMDB's own codes are negative */
        return lmdb_result < 0 ? STORE_ECORRUPT : STORE_EIO;
    }
}

bool store_fail(struct store_error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    return false;
}
