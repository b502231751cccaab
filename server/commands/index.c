/* Finds a command by name. Every request comes through here, so a name is folded, hashed and
 * compared as two machine words, with no loop over its bytes. */
#include "server/commands/index.h"

#include <assert.h>

enum {
    NAME_MIN_SIZE = 3,
    NAME_MAX_SIZE = 16,
    SLOT_BITS = 9,
    SLOT_COUNT = 1 << SLOT_BITS,
    COMMANDS_MAX = SLOT_COUNT / 2,
};

#define LETTER_BITS UINT64_C(0x4040404040404040)
#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

/* The first and the last bytes of a name, which may overlap. */
struct packed_name {
    uint64_t head, tail;
    size_t size;
};

struct slot {
    struct packed_name name;
    const struct command *command; /* NULL in an empty slot */
};

/* Open addressing. Constant once built. */
static struct slot slots[SLOT_COUNT];
static const struct command *in_order[COMMANDS_MAX];
static size_t count;

/* Turns capitals into small letters, and nothing else into a letter or a dot, of which names are
 * made. */
static inline uint64_t fold(uint64_t bytes)
{
    return bytes | (bytes & LETTER_BITS) >> 1;
}

static inline struct packed_name pack_ends(struct slice name, size_t width)
{
    uint64_t head = 0;
    uint64_t tail = 0;
    memcpy(&head, name.data, width);
    memcpy(&tail, name.data + name.size - width, width);
    return (struct packed_name){fold(head), fold(tail), name.size};
}

/* Each width is a constant, so that each copy is a single load. */
static inline struct packed_name pack(struct slice name)
{
    if (name.size < 4)
        return pack_ends(name, 2);
    if (name.size < 8)
        return pack_ends(name, 4);
    return pack_ends(name, 8);
}

/* The slot that holds the name, or the empty one where it would go. */
static inline struct slot *slot_of(struct packed_name name)
{
    size_t at = (size_t)((name.head + 2 * name.tail) * GOLDEN_RATIO >> (64 - SLOT_BITS));
    for (;; at = (at + 1) % SLOT_COUNT) {
        struct slot *slot = &slots[at];
        if (!slot->command || (slot->name.head == name.head && slot->name.tail == name.tail &&
                               slot->name.size == name.size))
            return slot;
    }
}

/* The first commands to be added get their first choice of slot. */
void command_index_add(const struct command *family)
{
    for (const struct command *command = family; command->name; command++) {
        struct slice name = slice_of(command->name);
        assert(name.size >= NAME_MIN_SIZE && name.size <= NAME_MAX_SIZE);
        assert(count < COMMANDS_MAX && !command_find(name));
        assert((command->keys.first > 0 || command->is_key) == (command->keys.other_access != 0));
        *slot_of(pack(name)) = (struct slot){pack(name), command};
        in_order[count++] = command;
    }
}

size_t command_count(void)
{
    return count;
}

const struct command *command_at(size_t index)
{
    return in_order[index];
}

const struct command *command_find(struct slice name)
{
    if (name.size < NAME_MIN_SIZE || name.size > NAME_MAX_SIZE)
        return NULL;
    return slot_of(pack(name))->command;
}
