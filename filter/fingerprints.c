#include "filter/fingerprints.h"

/* The id that an operation is about, hashed. */
struct hashed_id {
    broom_id id;
    struct baseline baseline;
    uint64_t bits;
};

/* The fingerprint that an id matches. */
struct match {
    struct note *note; /* NULL if there is none */
    unsigned slot;     /* unless it is in the backyard */
};

static struct hashed_id hash_id(const struct edit *edit, broom_id id)
{
    const struct generation *generation = edit->generation;
    return (struct hashed_id){id, generation_baseline(generation, id),
                              hash_adaptivity(&generation->hash, id)};
}

static bool id_equal(broom_id a, broom_id b)
{
    return a.high == b.high && a.low == b.low;
}

static unsigned max(unsigned a, unsigned b)
{
    return a > b ? a : b;
}

static unsigned length_to_differ(unsigned agreement)
{
    return agreement < ADAPTIVITY_BITS_MAX ? agreement + 1 : ADAPTIVITY_BITS_MAX;
}

static struct note *append(struct edit *edit, struct note note)
{
    note.bits &= bits_low(note_width(&note));
    edit->notes->items[edit->notes->count] = note;
    return &edit->notes->items[edit->notes->count++];
}

/* The first slot of the run that has no extension. */
static unsigned first_bare_slot(const struct edit *edit, unsigned quotient)
{
    unsigned slot = edit_run(edit, quotient).first;
    for (size_t i = 0; i < edit->notes->count; i++) {
        const struct note *note = &edit->notes->items[i];
        slot += note->kind == NOTE_EXTENSION && note->baseline.quotient == quotient;
    }
    return slot;
}

/* Gives a fingerprint a slot, and an extension if it has adaptivity bits. */
static void give_slot(struct edit *edit, struct baseline baseline, unsigned length, uint64_t bits)
{
    unsigned slot = first_bare_slot(edit, baseline.quotient);
    bucket_add(&edit->generation->geometry, edit->words, slot, baseline);
    if (length > 0)
        append(edit, (struct note){NOTE_EXTENSION, baseline, length, .bits = bits});
}

/* Finds the full collision, and fills in the remainders of the quotient's extensions on the way. A
 * bare slot that matches is given an empty extension, which the caller must lengthen or remove. */
static struct match find_match(struct edit *edit, const struct hashed_id *subject)
{
    const struct geometry *geometry = &edit->generation->geometry;
    struct baseline baseline = subject->baseline;
    struct run run = edit_run(edit, baseline.quotient);
    unsigned bare = run.first, end = run.first + run.size;
    struct match match = {NULL, 0};

    for (size_t i = 0; i < edit->notes->count; i++) {
        struct note *note = &edit->notes->items[i];
        if (note->baseline.quotient != baseline.quotient || note->kind == NOTE_GHOST)
            continue;
        unsigned slot = bare;
        if (note->kind == NOTE_EXTENSION)
            note->baseline.remainder = bucket_remainder(geometry, edit->words, bare++);
        if (note->baseline.remainder == baseline.remainder && note_is_prefix(note, subject->bits))
            match = (struct match){note, slot};
    }

    unsigned slot = bucket_find(geometry, edit->words, bare, end, baseline.remainder);
    if (slot == end)
        return match;
    bucket_remove(geometry, edit->words, slot, baseline.quotient);
    bucket_add(geometry, edit->words, bare, baseline);
    return (struct match){append(edit, (struct note){NOTE_EXTENSION, .baseline = baseline}), bare};
}

static bool fetch_owners(const struct edit *edit, struct owners *owners)
{
    const struct broom_remote *remote = owners->remote;
    if (!remote)
        return true;
    const struct generation *generation = edit->generation;
    uint64_t first = generation_start(generation, edit->index);
    uint64_t last = generation_start(generation, edit->index + 1) - 1;
    if (generation == &edit->filter->generations[NEW] && last >= edit->filter->frontier)
        last = edit->filter->frontier - 1;
    owners->remote = NULL;
    return remote->read(remote->context, first, last, &owners->ids, &owners->count);
}

static bool is_pending(const struct owners *owners, broom_id id)
{
    for (size_t i = 0; i < owners->pending_count; i++)
        if (id_equal(owners->pending[i], id))
            return true;
    return false;
}

/* RevLookup: the adaptivity bits of the member, other than the subject, that has the fingerprint.
 * Guessing between two candidates could deny a member, so that is an error. */
static enum broom_status rev_lookup(const struct edit *edit, const struct note *fingerprint,
                                    const struct hashed_id *subject, struct owners *owners,
                                    uint64_t *bits)
{
    if (!fetch_owners(edit, owners))
        return BROOM_EREMOTE;
    const broom_id *owner = NULL;
    for (size_t i = 0; i < owners->count; i++) {
        broom_id id = owners->ids[i];
        if (!baseline_equal(generation_baseline(edit->generation, id), fingerprint->baseline))
            continue;
        uint64_t candidate = hash_adaptivity(&edit->generation->hash, id);
        if (id_equal(id, subject->id) || !note_is_prefix(fingerprint, candidate))
            continue;
        if (owner && candidate != *bits) {
            if (is_pending(owners, id))
                continue;
            if (!is_pending(owners, *owner))
                return BROOM_EMISMATCH;
        }
        owner = &owners->ids[i];
        *bits = candidate;
    }
    return owner ? BROOM_OK : BROOM_EMISMATCH;
}

/* Extend: lengthens a fingerprint until it is no prefix of the subject's hash. */
static enum broom_status extend(const struct edit *edit, struct note *fingerprint,
                                const struct hashed_id *subject, struct owners *owners)
{
    uint64_t bits = 0;
    enum broom_status status = rev_lookup(edit, fingerprint, subject, owners, &bits);
    if (status != BROOM_OK)
        return status;
    fingerprint->length = length_to_differ(bits_zeros(bits ^ subject->bits, ADAPTIVITY_BITS_MAX));
    fingerprint->bits = bits & bits_low(note_width(fingerprint));
    return BROOM_OK;
}

/* How many adaptivity bits a new fingerprint needs: enough to differ from every fingerprint with
 * its baseline, and, as far as they reach, from every ghost of its quotient. */
static unsigned set_apart(struct edit *edit, const struct hashed_id *subject)
{
    unsigned length = 0;
    for (size_t i = 0; i < edit->notes->count; i++) {
        struct note *note = &edit->notes->items[i];
        if (note->kind == NOTE_GHOST ? note->baseline.quotient != subject->baseline.quotient
                                     : !baseline_equal(note->baseline, subject->baseline))
            continue;
        unsigned needed = length_to_differ(note_agreement(note, subject->bits));
        length = max(length, needed);
        /* The backyard's long hash is dropped when it gets a slot, so what tells the two apart has
         * to become adaptivity bits. */
        if (note->kind == NOTE_BACKYARD)
            note->length = max(note->length, needed);
    }
    return length;
}

enum broom_status fingerprints_insert(struct edit *edit, broom_id id, struct owners *owners,
                                      struct lengthening *lengthening)
{
    struct hashed_id subject = hash_id(edit, id);
    if (!notes_reserve(edit->notes))
        return BROOM_ENOMEM;
    struct note *rival = find_match(edit, &subject).note;
    if (rival) {
        enum broom_status status = extend(edit, rival, &subject, owners);
        if (status != BROOM_OK)
            return status;
    }

    unsigned length = set_apart(edit, &subject);
    *lengthening = (struct lengthening){.extended = rival != NULL, .inherited = length > 0};
    if (!notes_reserve(edit->notes))
        return BROOM_ENOMEM;
    if (edit_slots_used(edit) < edit->generation->geometry.slots) {
        give_slot(edit, subject.baseline, length, subject.bits);
    } else {
        unsigned level = backyard_level(notes_tally(edit->notes).backyard);
        append(edit, (struct note){NOTE_BACKYARD, subject.baseline, length, level, subject.bits});
    }
    return BROOM_OK;
}

enum broom_status fingerprints_adapt(struct edit *edit, broom_id id, struct owners *owners,
                                     struct lengthening *lengthening)
{
    struct hashed_id subject = hash_id(edit, id);
    if (!notes_reserve(edit->notes))
        return BROOM_ENOMEM;
    struct note *rival = find_match(edit, &subject).note;
    *lengthening = (struct lengthening){.extended = rival != NULL};
    if (!rival)
        return BROOM_OK;

    if (!fetch_owners(edit, owners))
        return BROOM_EREMOTE;
    for (size_t i = 0; i < owners->count; i++)
        if (id_equal(owners->ids[i], id))
            return BROOM_EMEMBER;
    return extend(edit, rival, &subject, owners);
}

/* A ghost whose bits are a prefix of another's asks nothing more of an insert, and is dropped. */
static void leave_ghost(struct edit *edit, const struct note *dead)
{
    struct note ghost = {
        NOTE_GHOST, {dead->baseline.quotient, 0}, dead->length, .bits = dead->bits};
    for (size_t i = 0; i < edit->notes->count; i++) {
        struct note *other = &edit->notes->items[i];
        if (other->kind != NOTE_GHOST || other->baseline.quotient != ghost.baseline.quotient)
            continue;
        unsigned agreement = note_agreement(other, ghost.bits);
        if (agreement >= note_width(&ghost))
            return;
        if (agreement == note_width(other)) {
            notes_remove(edit->notes, other);
            break;
        }
    }
    append(edit, ghost);
}

/* The backyard's fingerprint whose going would clear the most flags, or NULL if it is empty. */
static struct note *loneliest_in_backyard(const struct notes *notes)
{
    uint32_t set = 0, shared = 0;
    for (size_t i = 0; i < notes->count; i++) {
        const struct note *note = &notes->items[i];
        uint32_t flags =
            note->kind == NOTE_BACKYARD ? backyard_flags_of(note->baseline.remainder) : 0;
        shared |= set & flags;
        set |= flags;
    }
    struct note *loneliest = NULL;
    unsigned most = 0;
    for (size_t i = 0; i < notes->count; i++) {
        struct note *note = &notes->items[i];
        uint32_t own = backyard_flags_of(note->baseline.remainder) & ~shared;
        unsigned cleared = bits_count(own);
        if (note->kind == NOTE_BACKYARD && cleared >= most) {
            loneliest = note;
            most = cleared;
        }
    }
    return loneliest;
}

/* Moves one of the backyard's fingerprints, if it has any, into the free slot. */
static void promote(struct edit *edit)
{
    struct note *chosen = loneliest_in_backyard(edit->notes);
    if (!chosen)
        return;
    struct note note = *chosen;
    notes_remove(edit->notes, chosen);
    give_slot(edit, note.baseline, note.length, note.bits);
}

enum broom_status fingerprints_delete(struct edit *edit, broom_id id)
{
    struct hashed_id subject = hash_id(edit, id);
    if (!notes_reserve(edit->notes))
        return BROOM_ENOMEM;
    struct match match = find_match(edit, &subject);
    if (!match.note)
        return BROOM_EMISMATCH;

    struct note dead = *match.note;
    notes_remove(edit->notes, match.note);
    if (dead.length > 0)
        leave_ghost(edit, &dead);
    if (dead.kind == NOTE_EXTENSION) {
        bucket_remove(&edit->generation->geometry, edit->words, match.slot, dead.baseline.quotient);
        promote(edit);
    }
    return BROOM_OK;
}
