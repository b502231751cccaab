/* A block holds the cells of one range of names, and fills at most one of LMDB's pages. It is
 * stored under the greatest name of its range. Nothing here touches a database.
 *
 *     8 bytes   checksum of all that follows, seeded with the block's key and its tree
 *     1 byte    flags, all 0: one is kept for a compressor
 *     2 bytes   size of `low`
 *     ...       low: the key of the block before, where the range begins without including it
 *     ...       cells
 *     2 bytes   for each restart, its offset among the cells
 *     2 bytes   number of restarts
 *
 * A cell leaves out what it has in common with the one before:
 *
 *     1 byte    128 if the name's size follows, 64 if the value's shape does, and the number of
 *               bytes that it shares with the name before, or 63 if a varint has the rest of that
 *     varint    the name's size
 *     varint    the shape: the value's size * 8, + 4 if a byte of tag follows, + the kind
 *     ...       the rest of the name, and the value
 *
 * Every BLOCK_RESTART_INTERVAL-th cell is a restart, where a search can begin. It states its size
 * and shape, and shares its first bytes with `low`.
 *
 * A block's Bloom filter has the same first four fields, and then its bits. */
#ifndef STORE_LEVELS_BLOCK_H
#define STORE_LEVELS_BLOCK_H

#include "store/base/cursor.h"

enum {
    BLOCK_SIZE_MAX = 32 << 10, /* LMDB's largest page */
    BLOCK_VALUE_MAX = 2048,    /* so that any cell fits in an empty block */
    BLOCK_RESTART_INTERVAL = 32,
    BLOCK_CELLS_MAX = BLOCK_SIZE_MAX / 2,
};

/* Where a block is stored. Its checksum holds only there. */
struct block_address {
    unsigned tree;
    struct store_bytes key;
};

/* It points into the stored bytes. */
struct block {
    struct store_bytes low;
    struct store_bytes body; /* the cells, or a Bloom filter's bits */
    const char *restarts;
    size_t restart_count;
};

/* These return false if the bytes are damaged. */
bool block_open(struct block *block, struct block_address address, struct store_bytes stored);
bool block_open_bloom(struct block *bloom, struct block_address address, struct store_bytes stored);

/* Starts to fetch a block into the processor's cache. It never waits for the disk. */
void block_prefetch(struct store_bytes stored);

/* Whether the name is in its range, given that it is not above its key. */
static inline bool block_covers(const struct block *block, struct store_bytes name)
{
    return bytes_compare(block->low, name) < 0;
}

/* Returns false only if the filter's block has no cell of this name. */
bool block_bloom_may_hold(const struct block *bloom, struct store_bytes name);

enum block_result {
    BLOCK_END, /* or there is no such cell */
    BLOCK_CELL,
    BLOCK_MALFORMED,
};

/* Looks for a name that the block covers. */
enum block_result block_find(const struct block *block, struct store_bytes name, struct cell *cell);

/* Goes through a block's cells. It must not be moved. */
struct block_reader {
    struct block block;
    struct store_bytes rest;
    size_t index;     /* of the next cell */
    struct cell cell; /* the last that was read */
    char name[STORE_NAME_MAX];
};

/* Reads the first cell whose name is not below this one, in the block that the reader has. */
enum block_result block_reader_seek(struct block_reader *reader, struct store_bytes name);
enum block_result block_reader_next(struct block_reader *reader);

struct block_builder {
    size_t capacity, size, count;
    struct name low, last;
    uint32_t shape; /* of the last cell, with its tag */
    bool hashes_names;
    uint16_t restarts[BLOCK_CELLS_MAX / BLOCK_RESTART_INTERVAL];
    uint32_t hashes[BLOCK_CELLS_MAX];
    char bytes[BLOCK_SIZE_MAX];
};

/* Begins an empty block. The caller has set `capacity`, and `hashes_names` if it wants a filter. */
void block_builder_start(struct block_builder *builder, struct store_bytes low);

/* Takes a cell that follows the last, or returns false if the block is full. */
bool block_builder_add(struct block_builder *builder, const struct cell *cell);

/* The shortest key for this block that is below `next`, a name that follows its cells. */
struct store_bytes block_builder_separator(const struct block_builder *builder,
                                           struct store_bytes next);

/* The block, and then its filter, which takes the block's place in the builder. */
struct store_bytes block_builder_finish(struct block_builder *builder,
                                        struct block_address address);
struct store_bytes block_builder_finish_bloom(struct block_builder *builder,
                                              struct block_address address);

#endif
