/* A sorter's value is the cell's value, the moment unless it is 0, the cell's tag, and one byte for
 * the kind and these flags. The sorter's files have checksums, so a short record needs none. */
#include "store/offline/change.h"

#include "store/levels/block.h"

enum {
    HAS_MOMENT = 0x80,
    IS_WHOLE = 0x40, /* a CELL_RECORD, as a long record must be */
    TRAILER_SIZE = 2,
};

/* Returns where the cell's value goes. */
static char *add(struct sorter *sorter, enum change_kind kind, const struct cell *cell,
                 uint64_t moment, struct store_error *error)
{
    size_t size = cell->value.size + (moment ? sizeof moment : 0);
    char *out = sorter_add(sorter, cell->name, size + TRAILER_SIZE, error);
    if (!out)
        return NULL;
    if (moment)
        bytes_store(out + cell->value.size, sizeof moment, moment);
    out[size] = (char)cell->tag;
    out[size + 1] =
        (char)(kind | (moment ? HAS_MOMENT : 0U) | (cell->kind == CELL_RECORD ? IS_WHOLE : 0U));
    return out;
}

bool change_add(struct sorter *sorter, enum change_kind kind, const struct store_record *record,
                uint64_t moment, struct store_error *error)
{
    char scratch[STORE_NAME_MAX], body[BLOCK_VALUE_MAX];
    struct cell cell = {record_name(record, scratch), {NULL, record_size(record)}, CELL_RECORD, 0};
    if (cell.value.size <= BLOCK_VALUE_MAX)
        cell = record_encode_cell(record, cell.name, body);
    char *out = add(sorter, kind, &cell, moment, error);
    if (out && cell.kind == CELL_RECORD)
        record_encode(record, cell.name, out);
    else if (out)
        bytes_copy(out, cell.value);
    return out != NULL;
}

/* The name of the empty member is what those of all the others begin with. */
bool change_delete_members(struct sorter *sorter, uint64_t collection, struct store_error *error)
{
    struct store_record first = {.key = {"", 0}, .type = STORE_MEMBER, .collection = collection};
    return change_add(sorter, CHANGE_DELETE_MEMBERS, &first, 0, error);
}

bool change_copy(struct sorter *sorter, const struct change *change, struct store_error *error)
{
    char *out = add(sorter, change->kind, &change->cell, 0, error);
    if (out)
        bytes_copy(out, change->cell.value);
    return out != NULL;
}

bool change_next(struct sorter *sorter, struct change *change, struct store_error *error)
{
    struct sorter_entry entry;
    change->cell.name.data = NULL;
    change->followed = false;
    if (!sorter_next(sorter, &entry, error))
        return false;
    if (!entry.key.data)
        return true;
    const char *trailer = entry.value.data + entry.value.size - TRAILER_SIZE;
    unsigned flags = (unsigned char)trailer[1];
    size_t size =
        entry.value.size - TRAILER_SIZE - (flags & HAS_MOMENT ? sizeof change->moment : 0);
    change->kind = (enum change_kind)(flags & ~(unsigned)(HAS_MOMENT | IS_WHOLE));
    change->cell = (struct cell){entry.key,
                                 {entry.value.data, size},
                                 flags & IS_WHOLE ? CELL_RECORD : CELL_VALUE,
                                 (unsigned char)trailer[0]};
    change->moment =
        flags & HAS_MOMENT ? bytes_load(entry.value.data + size, sizeof change->moment) : 0;
    change->followed = sorter_repeats(sorter, entry);
    return true;
}

void change_record(const struct change *change, struct store_record *record)
{
    record_decode_cell(&change->cell, RECORD_TRUSTED, record); /* we encoded it */
}
