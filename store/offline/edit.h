/* One step of an import. Each does what the command beside it does. */
#ifndef STORE_OFFLINE_EDIT_H
#define STORE_OFFLINE_EDIT_H

#include "store/record.h"

enum edit_kind {
    EDIT_PUT,         /* SET key value, with `expires` */
    EDIT_DELETE,      /* DEL key */
    EDIT_EXPIRE,      /* PEXPIREAT key, or PERSIST for STORE_NO_EXPIRY */
    EDIT_RESERVE,     /* BF.RESERVE key: an empty set */
    EDIT_SET_ADD,     /* SADD key member */
    EDIT_SET_REMOVE,  /* SREM key member */
    EDIT_HASH_PUT,    /* HSET key member value */
    EDIT_HASH_REMOVE, /* HDEL key member */
};

#define EDIT_KEEP_EXPIRY (-1) /* in an EDIT_PUT, as with KEEPTTL */

struct edit {
    enum edit_kind kind;
    struct store_bytes key, member, value;
    int64_t expires;
    unsigned database; /* below STORE_DATABASES_MAX */
};

static inline bool edit_has_member(enum edit_kind kind)
{
    return kind >= EDIT_SET_ADD;
}

/* Whether it is counted as an entry of the input. */
static inline bool edit_is_entry(enum edit_kind kind)
{
    return kind == EDIT_PUT || kind == EDIT_RESERVE || kind == EDIT_SET_ADD ||
           kind == EDIT_HASH_PUT;
}

#endif
