#include "store/levels/block.h"

#include <sys/param.h>
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h> /* picks the widest vectors that the processor has */
#endif

enum {
    CHECKSUM_SIZE = 8,
    HEAD_SIZE = CHECKSUM_SIZE + 1 + 2,
    OFFSET_SIZE = 2,
    CACHE_LINE = 64,

    HAS_NAME_SIZE = 1 << 7,
    HAS_SHAPE = 1 << 6,
    SHARED_MAX = HAS_SHAPE - 1,
    SHAPE_KIND = 3,
    SHAPE_HAS_TAG = 1 << 2,
    SHAPE_SIZE_SHIFT = 3,
    CELL_HEAD_MAX = 1 + 2 + 2 + 3 + 1,

    BLOOM_BITS_A_NAME = 10, /* about 1% of the names that a block lacks get past its filter */
    BLOOM_PROBES = 5,
};

static uint64_t checksum(struct block_address address, struct store_bytes stored)
{
    return XXH3_64bits_withSeed(
        stored.data + CHECKSUM_SIZE, stored.size - CHECKSUM_SIZE,
        XXH3_64bits_withSeed(address.key.data, address.key.size, address.tree));
}

static uint32_t hash_name(struct store_bytes name)
{
    return (uint32_t)XXH3_64bits(name.data, name.size);
}

/* The next of a name's bits in a filter of `size` bytes. */
static size_t next_bit(uint32_t *hash, size_t size)
{
    *hash = *hash * 0x9E3779B1U + 1;
    return (size_t)((uint64_t)*hash * (8 * size) >> 32);
}

static size_t common_prefix(struct store_bytes a, struct store_bytes b)
{
    size_t most = MIN(a.size, b.size), size = 0;
    while (size < most && a.data[size] == b.data[size])
        size++;
    return size;
}

/* Reading. */

/* The hint is for bytes that are read once, so that blocks do not push the B-trees out. */
void block_prefetch(struct store_bytes stored)
{
    for (size_t at = 0; at < MIN(stored.size, (size_t)BLOCK_SIZE_MAX); at += CACHE_LINE)
        __builtin_prefetch(stored.data + at, 0, 0);
}

bool block_open_bloom(struct block *bloom, struct block_address address, struct store_bytes stored)
{
    if (stored.size < HEAD_SIZE || stored.size > BLOCK_SIZE_MAX ||
        bytes_load(stored.data, CHECKSUM_SIZE) != checksum(address, stored) ||
        stored.data[CHECKSUM_SIZE] != 0)
        return false;
    size_t low_size = bytes_load(stored.data + HEAD_SIZE - 2, 2);
    *bloom = (struct block){.body = {stored.data + HEAD_SIZE, stored.size - HEAD_SIZE}};
    return low_size <= STORE_NAME_MAX && bytes_take(&bloom->body, low_size, &bloom->low) &&
           bloom->body.size > 0;
}

bool block_open(struct block *block, struct block_address address, struct store_bytes stored)
{
    struct store_bytes *body = &block->body;
    if (!block_open_bloom(block, address, stored) || body->size < OFFSET_SIZE)
        return false;
    block->restart_count = bytes_load(body->data + body->size - OFFSET_SIZE, OFFSET_SIZE);
    size_t trailer = OFFSET_SIZE * (block->restart_count + 1);
    if (trailer > body->size)
        return false;
    body->size -= trailer;
    block->restarts = body->data + body->size;
    return (block->restart_count == 0) == (body->size == 0);
}

bool block_bloom_may_hold(const struct block *bloom, struct store_bytes name)
{
    uint32_t hash = hash_name(name);
    for (unsigned i = 0; i < BLOOM_PROBES; i++) {
        size_t bit = next_bit(&hash, bloom->body.size);
        if (!((unsigned char)bloom->body.data[bit / 8] >> bit % 8 & 1))
            return false;
    }
    return true;
}

/* Seven bits in each byte, the lowest first, and 128 in all but the last. At most three bytes. */
static inline bool take_varint(struct store_bytes *rest, size_t *number)
{
    *number = 0;
    for (unsigned shift = 0; shift < 21 && rest->size > 0; shift += 7) {
        size_t byte = (unsigned char)*rest->data++;
        rest->size--;
        *number |= (byte & 127) << shift;
        if (byte < 128)
            return true;
    }
    return false;
}

static inline bool take_shape(struct store_bytes *rest, struct cell *cell)
{
    size_t shape;
    uint64_t tag = 0;
    if (!take_varint(rest, &shape) || (shape & SHAPE_HAS_TAG && !bytes_take_number(rest, 1, &tag)))
        return false;
    cell->kind = (enum cell_kind)(shape & SHAPE_KIND);
    cell->tag = (unsigned char)tag;
    cell->value.size = shape >> SHAPE_SIZE_SHIFT;
    return cell->kind <= CELL_LONG && cell->value.size <= BLOCK_VALUE_MAX;
}

/* Turns `cell` into the next one, but for the bytes of its name: `suffix` is the end of that. */
__attribute__((always_inline)) static inline bool
take_cell(struct store_bytes *rest, struct cell *cell, struct store_bytes *suffix)
{
    uint64_t first;
    size_t more = 0;
    if (!bytes_take_number(rest, 1, &first) ||
        ((first & SHARED_MAX) == SHARED_MAX && !take_varint(rest, &more)) ||
        (first & HAS_NAME_SIZE && !take_varint(rest, &cell->name.size)) ||
        (first & HAS_SHAPE && !take_shape(rest, cell)))
        return false;
    size_t shared = (first & SHARED_MAX) + more;
    return shared < cell->name.size && cell->name.size <= STORE_NAME_MAX &&
           bytes_take(rest, cell->name.size - shared, suffix) &&
           bytes_take(rest, cell->value.size, &cell->value);
}

static struct store_bytes cells_from(const struct block *block, size_t restart)
{
    size_t offset = bytes_load(block->restarts + OFFSET_SIZE * restart, OFFSET_SIZE);
    offset = MIN(offset, block->body.size);
    return (struct store_bytes){block->body.data + offset, block->body.size - offset};
}

/* Compares a cell's name with `name`, without putting it together. The name that it follows is
 * below `name`, and has `*matched` bytes in common with it. If this one is below too, `*matched`
 * moves on. */
static inline int compare_cell(const struct cell *cell, struct store_bytes suffix,
                               struct store_bytes name, size_t *matched)
{
    size_t shared = cell->name.size - suffix.size;
    if (shared != *matched)
        return shared < *matched ? 1 : -1;
    struct store_bytes tail = {name.data + shared, name.size - shared};
    size_t common = common_prefix(suffix, tail);
    *matched += common;
    if (common == suffix.size || common == tail.size)
        return (suffix.size > common) - (tail.size > common);
    return (unsigned char)suffix.data[common] - (unsigned char)tail.data[common];
}

/* The last restart that is not above a name that the block covers, or else the first. */
static size_t find_restart(const struct block *block, struct store_bytes name)
{
    size_t first = 0, end = block->restart_count, common = common_prefix(block->low, name);
    while (end - first > 1) {
        size_t middle = (first + end) / 2, matched = common;
        struct store_bytes rest = cells_from(block, middle), suffix;
        struct cell cell = {0};
        if (take_cell(&rest, &cell, &suffix) && compare_cell(&cell, suffix, name, &matched) <= 0)
            first = middle;
        else
            end = middle;
    }
    return first;
}

enum block_result block_find(const struct block *block, struct store_bytes name, struct cell *cell)
{
    if (block->restart_count == 0)
        return BLOCK_END;
    struct store_bytes rest = cells_from(block, find_restart(block, name)), suffix;
    struct cell next = {0};
    size_t matched = common_prefix(block->low, name);
    for (size_t i = 0; i < BLOCK_RESTART_INTERVAL && rest.size > 0; i++) {
        if (!take_cell(&rest, &next, &suffix))
            return BLOCK_MALFORMED;
        int order = compare_cell(&next, suffix, name, &matched);
        if (order > 0)
            break;
        if (order == 0) {
            *cell = next;
            cell->name = name;
            return BLOCK_CELL;
        }
    }
    return BLOCK_END;
}

enum block_result block_reader_next(struct block_reader *reader)
{
    struct cell *cell = &reader->cell;
    struct store_bytes suffix;
    if (reader->rest.size == 0)
        return BLOCK_END;
    size_t known = cell->name.size;
    if (reader->index++ % BLOCK_RESTART_INTERVAL == 0) {
        known = (size_t)(bytes_copy(reader->name, reader->block.low) - reader->name);
        *cell = (struct cell){.name.data = reader->name};
    }
    if (!take_cell(&reader->rest, cell, &suffix) || cell->name.size - suffix.size > known)
        return BLOCK_MALFORMED;
    memcpy(reader->name + cell->name.size - suffix.size, suffix.data, suffix.size);
    return BLOCK_CELL;
}

enum block_result block_reader_seek(struct block_reader *reader, struct store_bytes name)
{
    const struct block *block = &reader->block;
    bool inside = block->restart_count > 1 && block_covers(block, name);
    reader->rest = inside ? cells_from(block, find_restart(block, name)) : block->body;
    reader->index = 0;
    reader->cell.name.size = 0;
    enum block_result result;
    do
        result = block_reader_next(reader);
    while (result == BLOCK_CELL && bytes_compare(reader->cell.name, name) < 0);
    return result;
}

/* Writing. */

void block_builder_start(struct block_builder *builder, struct store_bytes low)
{
    name_set(&builder->low, low);
    char *at = bytes_store(bytes_store(builder->bytes + CHECKSUM_SIZE, 1, 0), 2, low.size);
    builder->size = (size_t)(bytes_copy(at, name_bytes(&builder->low)) - builder->bytes);
    builder->count = 0;
}

static char *store_varint(char *out, size_t number)
{
    for (; number >= 128; number >>= 7)
        *out++ = (char)(number | 128);
    *out++ = (char)number;
    return out;
}

bool block_builder_add(struct block_builder *builder, const struct cell *cell)
{
    size_t restart = builder->count / BLOCK_RESTART_INTERVAL;
    bool restarts = builder->count % BLOCK_RESTART_INTERVAL == 0;
    size_t shared =
        common_prefix(name_bytes(restarts ? &builder->low : &builder->last), cell->name);
    size_t shape =
        cell->value.size << SHAPE_SIZE_SHIFT | (cell->tag ? SHAPE_HAS_TAG : 0U) | cell->kind;
    uint32_t tagged_shape = (uint32_t)(shape << 8 | cell->tag);
    bool has_name_size = restarts || cell->name.size != builder->last.size;
    bool has_shape = restarts || tagged_shape != builder->shape;

    char head[CELL_HEAD_MAX], *at = head;
    *at++ = (char)((has_name_size ? HAS_NAME_SIZE : 0U) | (has_shape ? HAS_SHAPE : 0U) |
                   MIN(shared, (size_t)SHARED_MAX));
    at = shared >= SHARED_MAX ? store_varint(at, shared - SHARED_MAX) : at;
    at = has_name_size ? store_varint(at, cell->name.size) : at;
    at = has_shape ? store_varint(at, shape) : at;
    if (has_shape && cell->tag)
        *at++ = (char)cell->tag;

    struct store_bytes suffix = {cell->name.data + shared, cell->name.size - shared};
    size_t head_size = (size_t)(at - head), size = head_size + suffix.size + cell->value.size;
    if (builder->size + size + OFFSET_SIZE * (restart + 2) > builder->capacity)
        return false;
    if (restarts)
        builder->restarts[restart] = (uint16_t)(builder->size - HEAD_SIZE - builder->low.size);
    char *out = builder->bytes + builder->size;
    for (size_t i = 0; i < head_size; i++)
        *out++ = head[i];
    bytes_copy(bytes_copy(out, suffix), cell->value);
    if (builder->hashes_names)
        builder->hashes[builder->count] = hash_name(cell->name);
    memcpy(builder->last.data, cell->name.data, cell->name.size);
    builder->last.size = cell->name.size;
    builder->shape = tagged_shape;
    builder->size += size;
    builder->count++;
    return true;
}

struct store_bytes block_builder_separator(const struct block_builder *builder,
                                           struct store_bytes next)
{
    struct store_bytes last = name_bytes(&builder->last);
    size_t size = common_prefix(last, next) + 1;
    return size < next.size && size < last.size ? (struct store_bytes){next.data, size} : last;
}

static struct store_bytes add_checksum(struct block_builder *builder, struct block_address address,
                                       const char *end)
{
    struct store_bytes stored = {builder->bytes, (size_t)(end - builder->bytes)};
    bytes_store(builder->bytes, CHECKSUM_SIZE, checksum(address, stored));
    return stored;
}

struct store_bytes block_builder_finish(struct block_builder *builder, struct block_address address)
{
    size_t restarts = howmany(builder->count, (size_t)BLOCK_RESTART_INTERVAL);
    char *at = builder->bytes + builder->size;
    for (size_t i = 0; i < restarts; i++)
        at = bytes_store(at, OFFSET_SIZE, builder->restarts[i]);
    return add_checksum(builder, address, bytes_store(at, OFFSET_SIZE, restarts));
}

struct store_bytes block_builder_finish_bloom(struct block_builder *builder,
                                              struct block_address address)
{
    size_t size = 1 + builder->count * BLOOM_BITS_A_NAME / 8;
    char *bits = memset(builder->bytes + HEAD_SIZE + builder->low.size, 0, size);
    for (size_t i = 0; i < builder->count; i++) {
        for (unsigned probe = 0; probe < BLOOM_PROBES; probe++) {
            size_t bit = next_bit(&builder->hashes[i], size);
            bits[bit / 8] = (char)(bits[bit / 8] | 1 << bit % 8);
        }
    }
    return add_checksum(builder, address, bits + size);
}
