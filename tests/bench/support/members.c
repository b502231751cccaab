#include "tests/bench/support/members.h"

#include <unistd.h>

#include "tests/bench/support/keys.h"
#include "tests/bench/support/program.h"

enum {
    SERIALS_PER_SLOT = 8
};

static size_t slot_of(const struct members *members, uint64_t high)
{
    return key_reduce(high, members->slot_count);
}

static size_t slots_size(const struct members *members)
{
    return (members->slot_count + 1) * sizeof *members->slots;
}

static void release_index(struct members *members)
{
    pages_free(members->serials, members->serial_count * sizeof *members->serials);
    pages_free(members->slots, slots_size(members));
}

/* A counting sort into slots, then an insertion sort, which moves nothing out of its slot. */
static void sort_serials(struct members *members)
{
    uint32_t *slots = members->slots, *serials = members->serials;
    for (uint64_t serial = members->oldest; serial < members->indexed; serial++)
        slots[slot_of(members, key_mix(serial))]++;
    for (size_t slot = 0; slot < members->slot_count; slot++)
        slots[slot + 1] += slots[slot];
    for (uint64_t serial = members->oldest; serial < members->indexed; serial++)
        serials[--slots[slot_of(members, key_mix(serial))]] = (uint32_t)serial;

    for (size_t i = 1; i < members->serial_count; i++) {
        uint32_t serial = serials[i];
        size_t place = i;
        for (; place > 0 && key_mix(serials[place - 1]) > key_mix(serial); place--)
            serials[place] = serials[place - 1];
        serials[place] = serial;
    }
}

void members_reserve(struct members *members, uint64_t inserts)
{
    if (members->next + inserts <= members->indexed)
        return;
    release_index(members);
    members->indexed = members->next + inserts + (members->next - members->oldest) / 4;
    if (members->indexed > UINT32_MAX)
        errx(1, "the remote state in memory holds at most %u ids", UINT32_MAX);
    members->serial_count = members->indexed - members->oldest;
    members->slot_count = members->serial_count / SERIALS_PER_SLOT + 1;
    members->serials = pages_allocate(members->serial_count * sizeof *members->serials);
    members->slots = pages_allocate(slots_size(members));
    sort_serials(members);
}

void members_release(struct members *members)
{
    release_index(members);
    pages_free(members->answer, members->answer_capacity * sizeof *members->answer);
    *members = (struct members){0};
}

static size_t whole_pages(size_t size)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    return (size + page - 1) / page * page;
}

size_t members_bytes(const struct members *members)
{
    return whole_pages(members->serial_count * sizeof *members->serials) +
           whole_pages(slots_size(members)) +
           whole_pages(members->answer_capacity * sizeof *members->answer);
}

bool members_read(void *context, uint64_t first, uint64_t last, const broom_id **ids, size_t *count)
{
    struct members *members = context;
    size_t begin = members->slots[slot_of(members, first)];
    size_t end = members->slots[slot_of(members, last) + 1];
    if (end - begin > members->answer_capacity) {
        pages_free(members->answer, members->answer_capacity * sizeof *members->answer);
        members->answer_capacity = 2 * (end - begin);
        members->answer = pages_allocate(members->answer_capacity * sizeof *members->answer);
    }

    /* Without a branch, which would be mispredicted for every serial that is no member. */
    const uint64_t oldest = members->oldest, size = members->next - oldest;
    broom_id *answer = members->answer;
    size_t found = 0;
    for (size_t i = begin; i < end; i++) {
        uint64_t serial = members->serials[i];
        broom_id id = key_id(serial);
        answer[found] = id;
        found += (size_t)((serial - oldest < size) & (id.high - first <= last - first));
    }
    members->ids_read += found;
    *ids = answer;
    *count = found;
    return true;
}
