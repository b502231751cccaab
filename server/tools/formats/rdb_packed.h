/* The four ways in which Redis packs a small collection into one string. */
#ifndef SERVER_TOOLS_FORMATS_RDB_PACKED_H
#define SERVER_TOOLS_FORMATS_RDB_PACKED_H

#include "protocol/slice.h"

enum packed_kind {
    PACKED_INTSET,
    PACKED_ZIPLIST,
    PACKED_LISTPACK,
    PACKED_ZIPMAP,
};

#define PACKED_NUMBER_SIZE sizeof "-9223372036854775808"

struct packed {
    bool damaged;

    /* Private. */
    enum packed_kind kind;
    struct slice rest;
    size_t width; /* of an intset's members */
    uint64_t declared, seen;
};

/* `bytes` may be anything, and must outlast the result. */
struct packed packed_open(enum packed_kind kind, struct slice bytes);

/* Gives the next element, writing it in `number` if it is one. Returns false at the end, and at
 * any damage. */
bool packed_next(struct packed *packed, char number[PACKED_NUMBER_SIZE], struct slice *element);

#endif
