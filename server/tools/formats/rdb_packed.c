#include "server/tools/formats/rdb_packed.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

#include "server/tools/formats/rdb_stream.h"
#include "server/tools/formats/words.h"

enum {
    END_MARK = 0xFF,
    UNCOUNTED = 0xFFFF,
    ZIPLIST_LONG_PREVIOUS = 0xFE,
    ZIPMAP_LONG = 0xFE, /* a size that follows, or a count that is not known */
};

static struct slice take(struct packed *packed, uint64_t size)
{
    packed->damaged |= size > packed->rest.size;
    struct slice bytes = {packed->rest.data, packed->damaged ? 0 : size};
    packed->rest = words_after(packed->rest, bytes.size);
    return bytes;
}

static uint64_t take_number(struct packed *packed, size_t size)
{
    struct slice bytes = take(packed, size);
    uint64_t number = 0;
    for (size_t i = 0; i < bytes.size; i++)
        number |= (uint64_t)(unsigned char)bytes.data[i] << i * CHAR_BIT;
    return number;
}

static struct slice decimal(int64_t value, char *number)
{
    snprintf(number, PACKED_NUMBER_SIZE, "%" PRId64, value);
    return slice_of(number);
}

static struct slice take_integer(struct packed *packed, size_t size, char *number)
{
    return decimal(rdb_signed(take_number(packed, size), size * CHAR_BIT), number);
}

struct packed packed_open(enum packed_kind kind, struct slice bytes)
{
    struct packed packed = {.kind = kind, .rest = bytes};
    uint64_t first = take_number(&packed, kind == PACKED_ZIPMAP ? 1 : 4);
    if (kind == PACKED_INTSET) {
        packed.width = first;
        packed.declared = take_number(&packed, 4);
        packed.damaged |= first != 2 && first != 4 && first != 8;
        return packed;
    }
    if (kind == PACKED_ZIPLIST)
        take(&packed, 4); /* where its last element is */
    if (kind == PACKED_ZIPMAP)
        packed.declared = first < ZIPMAP_LONG ? 2 * first : UNCOUNTED;
    else
        packed.declared = take_number(&packed, 2);
    packed.damaged |= (kind != PACKED_ZIPMAP && first != bytes.size) || packed.rest.size == 0 ||
                      (unsigned char)bytes.data[bytes.size - 1] != END_MARK;
    packed.rest.size -= !packed.damaged;
    return packed;
}

/* The size of the element before, a tag, and the data. */
static struct slice take_from_ziplist(struct packed *packed, char *number)
{
    if (take_number(packed, 1) == ZIPLIST_LONG_PREVIOUS)
        take(packed, 4);
    uint64_t tag = take_number(packed, 1);
    if (tag < 0x40)
        return take(packed, tag);
    if (tag < 0x80)
        return take(packed, (tag & 0x3F) << CHAR_BIT | take_number(packed, 1));
    if (tag == 0x80)
        return take(packed, __builtin_bswap32((uint32_t)take_number(packed, 4)));
    if (tag > 0xF0 && tag < 0xFE)
        return decimal((int64_t)tag - 0xF1, number);
    size_t size = tag == 0xFE ? 1 : tag == 0xC0 ? 2 : tag == 0xF0 ? 3 : tag == 0xD0 ? 4 : 8;
    packed->damaged |= size == 8 && tag != 0xE0;
    return take_integer(packed, size, number);
}

static struct slice take_listpack_data(struct packed *packed, char *number)
{
    uint64_t tag = take_number(packed, 1);
    if (tag < 0x80)
        return decimal((int64_t)tag, number);
    if (tag < 0xC0)
        return take(packed, tag & 0x3F);
    if (tag < 0xE0)
        return decimal(rdb_signed((tag & 0x1F) << CHAR_BIT | take_number(packed, 1), 13), number);
    if (tag < 0xF0)
        return take(packed, (tag & 0x0F) << CHAR_BIT | take_number(packed, 1));
    if (tag == 0xF0)
        return take(packed, take_number(packed, 4));
    packed->damaged |= tag > 0xF4;
    return take_integer(packed, tag < 0xF4 ? tag - 0xF0 + 1 : 8, number);
}

/* A tag, the data, and their size in seven bits a byte. Older servers put a zero before a size such
 * as 16,383 that just fills its bytes. */
static struct slice take_from_listpack(struct packed *packed, char *number)
{
    size_t before = packed->rest.size;
    struct slice element = take_listpack_data(packed, number);
    size_t size = before - packed->rest.size;
    if (packed->rest.size > 0 && packed->rest.data[0] == 0)
        take(packed, 1);
    for (; size > 0; size >>= 7)
        take(packed, 1);
    return element;
}

/* A size and the data. A value has spare bytes after it, which one byte before it counts. */
static struct slice take_from_zipmap(struct packed *packed)
{
    uint64_t size = take_number(packed, 1);
    packed->damaged |= size == END_MARK;
    if (size == ZIPMAP_LONG)
        size = take_number(packed, 4);
    uint64_t spare = packed->seen % 2 ? take_number(packed, 1) : 0;
    struct slice element = take(packed, size);
    take(packed, spare);
    return element;
}

bool packed_next(struct packed *packed, char number[PACKED_NUMBER_SIZE], struct slice *element)
{
    if (packed->damaged || packed->rest.size == 0) {
        packed->damaged |= packed->seen != packed->declared &&
                           (packed->kind == PACKED_INTSET || packed->declared != UNCOUNTED);
        return false;
    }
    if (packed->kind == PACKED_INTSET)
        *element = take_integer(packed, packed->width, number);
    else if (packed->kind == PACKED_ZIPLIST)
        *element = take_from_ziplist(packed, number);
    else if (packed->kind == PACKED_ZIPMAP)
        *element = take_from_zipmap(packed);
    else
        *element = take_from_listpack(packed, number);
    packed->seen++;
    return !packed->damaged;
}
