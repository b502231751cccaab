#include "store/lmdb/result.h"

#include <errno.h>

#include "store/lmdb/binding.h"

enum store_status result_status(int result)
{
    switch (result) {
    case MDB_SUCCESS:
        return STORE_OK;
    case ENOMEM:
        return STORE_ENOMEM;
    case MDB_MAP_FULL:
        return STORE_EFULL;
    case RESULT_CRAMPED:
        return STORE_ECRAMPED;
    case ENOSPC:
        return STORE_ENOSPACE;
    case EDQUOT:
        return STORE_EQUOTA;
    case EFBIG:
        return STORE_EFILESIZE;
    case EIO:
#ifdef MDB_SHORT_WRITE
    case MDB_SHORT_WRITE:
#endif
        return STORE_EIO;
    case EACCES:
    case EPERM:
        return STORE_EDENIED;
    case EROFS:
        return STORE_EROFS;
    case ENOENT:
    case ENOTDIR:
    case ESTALE:
        return STORE_EMISSING;
    case EMFILE:
    case ENFILE:
        return STORE_EFILES;
    case MDB_CORRUPTED:
    case MDB_PAGE_NOTFOUND:
    case MDB_CURSOR_FULL:
    case MDB_INCOMPATIBLE:
        return STORE_ECORRUPT;
    case MDB_TXN_FULL:
        return STORE_ETOOBIG;
    case MDB_READERS_FULL:
        return STORE_EREADERS;
    case MDB_MAP_RESIZED:
        return STORE_EGROWN;
    case MDB_PAGE_FULL:
        return STORE_ESPLIT;
    case MDB_PANIC:
        return STORE_EHALTED;
    default:
        return STORE_EUNKNOWN;
    }
}

const char *result_text(int result)
{
    if (result == RESULT_STRANGE_SLOTS)
        return "this LMDB's lock file has an unknown layout";
    return mdb_strerror(result == RESULT_CRAMPED ? MDB_MAP_FULL : result);
}

bool result_explain(int result, const char *action, const char *path, struct store_error *error)
{
    return store_fail(error, "cannot %s %s: %s; %s", action, path, result_text(result),
                      store_strerror(result_status(result)));
}
