/* Picking a key or a member. A B-tree cannot be indexed by position, so this goes down by name, one
 * random byte at a time, until few enough names are left to choose among evenly. */
#include "store/engine/read/walker.h"

enum {
    FEW = 64,         /* among so many in all, the choice is uniform */
    FEW_OF_MANY = 12, /* where it cannot be, going further down is cheaper than a wide sample */
    GAP_TRIES = 4,    /* to land on a byte that some name has, before the next one up will do */
};

void store_random_seed(struct store_txn *txn, uint64_t seed)
{
    txn->random = seed;
}

/* A number below `bound`, from a 64-bit linear congruence's upper half. It need not be secure. */
static uint32_t draw(struct store_txn *txn, uint32_t bound)
{
    txn->random = txn->random * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)((txn->random >> 32) * bound >> 32);
}

static bool next_live(struct walker *walker)
{
    struct store_record record;
    while (walker_next(walker))
        if (!walker->keys_only || /* members do not expire */
            (walker_decode(walker, false, &record) && !txn_expired(walker->txn, &record)))
            return true;
    return false;
}

/* The names are copies, since a cursor's lasts only until it moves. */
struct sample {
    uint32_t count; /* up to one more than `few` */
    struct store_bytes first, choice;
    char first_bytes[STORE_NAME_MAX], choice_bytes[STORE_NAME_MAX];
};

static struct store_bytes copy_name(char to[STORE_NAME_MAX], struct store_bytes name)
{
    name.size = name.size < STORE_NAME_MAX ? name.size : STORE_NAME_MAX;
    bytes_copy(to, name);
    return (struct store_bytes){to, name.size};
}

static void take_sample(struct walker *walker, uint32_t few, struct sample *sample)
{
    sample->count = 0;
    sample->first = sample->choice = (struct store_bytes){0};
    walker_seek(walker, walker->stem);
    while (sample->count <= few && next_live(walker)) {
        if (sample->count == 0)
            sample->first = copy_name(sample->first_bytes, walker->cursor.key);
        if (draw(walker->txn, ++sample->count) == 0)
            sample->choice = copy_name(sample->choice_bytes, walker->cursor.key);
    }
}

/* The least byte from `least` on that follows the stem in some name, or -1. */
static int byte_from(struct walker *walker, char *stem, int least)
{
    size_t depth = walker->stem.size;
    stem[depth] = (char)least;
    walker_seek(walker, (struct store_bytes){stem, depth + 1});
    return next_live(walker) && walker->cursor.key.size > depth
               ? (unsigned char)walker->cursor.key.data[depth]
               : -1;
}

static bool is_only_byte(struct walker *walker, char *stem, int least)
{
    return least == UINT8_MAX || byte_from(walker, stem, least + 1) < 0;
}

static int pick_byte(struct walker *walker, char *stem, int least)
{
    for (int greatest = UINT8_MAX, tries = 0; txn_ok(walker->txn) && greatest > least;) {
        int wanted = least + (int)draw(walker->txn, (uint32_t)(greatest - least + 1));
        int found = byte_from(walker, stem, wanted);
        if (found < 0)
            greatest = wanted - 1;
        else if (found == wanted || ++tries == GAP_TRIES)
            return found;
    }
    return least;
}

/* Lengthens the stem by the bytes of the first name that all the others share. */
static void pass_common_bytes(struct walker *walker, char *stem, struct store_bytes first)
{
    for (size_t *depth = &walker->stem.size; *depth < first.size && txn_ok(walker->txn); ++*depth) {
        if (!is_only_byte(walker, stem, (unsigned char)first.data[*depth]))
            return;
        stem[*depth] = first.data[*depth];
    }
}

static struct store_bytes pick_name(struct walker *walker, char stem[STORE_NAME_MAX], uint32_t few,
                                    struct sample *sample)
{
    for (;;) {
        take_sample(walker, few, sample);
        if (sample->count > few)
            pass_common_bytes(walker, stem, sample->first);
        size_t depth = walker->stem.size;
        if (sample->count <= few || depth == STORE_NAME_MAX)
            return sample->choice;

        /* A name that ends here would otherwise never be chosen. */
        bool ends = sample->first.size == depth;
        if (ends && draw(walker->txn, FEW) == 0)
            return sample->first;
        int least = ends ? byte_from(walker, stem, 0) : (unsigned char)sample->first.data[depth];
        stem[depth] = (char)pick_byte(walker, stem, least < 0 ? 0 : least);
        walker->stem.size++;
    }
}

bool store_random(struct store_txn *txn, const struct store_record *header,
                  struct store_position *position)
{
    char stem[STORE_NAME_MAX];
    struct walker walker;
    walker_open(&walker, txn, TABLE_D);
    size_t hidden = walker_confine(&walker, header, (struct store_bytes){"", 0}, stem);
    txn->tally.dictionary_reads += txn_ok(txn);

    struct sample sample;
    struct store_bytes name =
        pick_name(&walker, stem, header && header->count > FEW ? FEW_OF_MANY : FEW, &sample);
    if (name.size > 0) {
        position->size = name.size - hidden;
        memcpy(position->name, name.data + hidden, position->size);
    }
    walker_close(&walker);
    return name.size > 0 && txn_ok(txn);
}
