/* broom.h - an adaptive filter: a set summary that repairs its false positives.
 *
 * This is the broom filter of Bender, Farach-Colton, Goswami, Johnson, McCauley and Singh, "Bloom
 * Filters, Adaptivity, and the Dictionary Problem". It never denies a member. It answers "maybe"
 * for any other id with probability at most epsilon, even to an adversary who learns which of its
 * earlier lookups were false positives, provided that each one is reported to broom_adapt().
 *
 * Ids. Members are 128-bit ids that an adversary can neither predict nor collide: hash each key
 * with a keyed function such as SipHash-128.
 *
 * The remote state. The filter keeps only a few bits of each member. The caller keeps the ids
 * themselves, in order, wherever it likes, and lends them through a struct broom_remote.
 *
 * The sweep. Adaptivity bits are reclaimed, and the filter grows, shrinks and changes epsilon, by
 * rehashing members behind a moving frontier. Call broom_sweep() whenever broom_sweep_due() says
 * so, after each change or from a background thread. A filter that is not swept stays correct, but
 * it becomes larger and slower.
 *
 * Threads. Functions that take a `const broom *` may be called from any thread at any time, and
 * never wait for the remote state. The caller must serialize all the others.
 */
#ifndef BROOM_H
#define BROOM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BROOM_EPSILON_MAX 0.5
#define BROOM_EPSILON_MIN 1e-7
#define BROOM_REHASH_STEP_MIN 3
#define BROOM_REHASH_STEP_DEFAULT 8

typedef struct broom broom;

typedef struct broom_id {
    uint64_t high, low;
} broom_id;

enum broom_answer {
    BROOM_ABSENT,  /* certainly not a member */
    BROOM_MAYBE,   /* a member, or a false positive to report to broom_adapt() */
    BROOM_UNKNOWN, /* broom_load() has not reached this id yet */
};

/* After any error the filter is still usable, and still denies no member. */
enum broom_status {
    BROOM_OK,
    BROOM_EINVAL,    /* an argument is out of range */
    BROOM_ENOMEM,    /* out of memory */
    BROOM_EREMOTE,   /* the remote state's read function failed; the call may be repeated */
    BROOM_EMEMBER,   /* broom_adapt() was given a member */
    BROOM_EMISMATCH, /* the remote state and the filter disagree about the members */
};

/* The paper's R. `read` points *ids at the *count members whose high word lies in [first, last],
 * in ascending order of that word, and returns whether it could. The array belongs to the caller
 * and must last until the filter function returns. A filter function reads at most one range,
 * except broom_insert_many(), which is done with each array before it reads the next.
 *
 * A member is an id that was inserted, or was announced by broom_load(), and has not been deleted
 * since. While broom_insert() runs, its id may be listed or not. */
struct broom_remote {
    bool (*read)(void *context, uint64_t first, uint64_t last, const broom_id **ids, size_t *count);
    void *context;
};

enum broom_flags {
    BROOM_PORTABLE = 1, /* use no instruction beyond the architecture's baseline */
};

/* Makes an empty filter, to be freed with broom_destroy(). With `seed` 0 every phase draws its
 * hash function from the operating system; any other value makes runs repeatable, for tests.
 * Errors: EINVAL, ENOMEM. */
enum broom_status broom_create(double epsilon, unsigned flags, uint64_t seed, broom **filter);

/* No other thread may be using the filter. NULL is allowed. */
void broom_destroy(broom *filter);

/* Forgets everything and announces that the remote state holds `members` ids. Lookups answer
 * BROOM_UNKNOWN until the sweep reaches them; inserts and deletes may go on meanwhile. */
void broom_load(broom *filter, uint64_t members);

/* Lookup. */
enum broom_answer broom_lookup(const broom *filter, broom_id id);

/* Looks up `count` ids with their cache misses overlapped. */
void broom_lookup_many(const broom *filter, const broom_id *ids, size_t count,
                       enum broom_answer *answers);

/* Starts to fetch the memory that an operation on `id` will need. */
void broom_prefetch(const broom *filter, broom_id id);

/* Insert. `id` must not be a member. Reads the remote state with probability at most epsilon.
 * Errors, after which `id` is not a member: ENOMEM, EREMOTE, EMISMATCH. */
enum broom_status broom_insert(broom *filter, broom_id id, const struct broom_remote *remote);

/* Inserts `count` different ids in order, with their cache misses overlapped. None may be a member.
 * A few hundred at a time reach full speed. *inserted counts the ids that have become members, and
 * is up to date whenever the remote state is read. That must list those ids, and may list the rest.
 * Errors, after which only the first *inserted ids are members: ENOMEM, EREMOTE, EMISMATCH. */
enum broom_status broom_insert_many(broom *filter, const broom_id *ids, size_t count,
                                    const struct broom_remote *remote, size_t *inserted);

/* Delete. `id` must be a member: deleting any other id can make the filter deny one.
 * Errors, after which `id` is still a member: ENOMEM, EMISMATCH. */
enum broom_status broom_delete(broom *filter, broom_id id);

/* Adapt. Makes a false positive answer BROOM_ABSENT, until the sweep rehashes its part of the
 * filter and it takes its chances afresh. Does nothing if `id` is no false positive any more.
 * Errors: EMEMBER, ENOMEM, EREMOTE, EMISMATCH. */
enum broom_status broom_adapt(broom *filter, broom_id id, const struct broom_remote *remote);

enum broom_sweep_need {
    BROOM_SWEEP_IDLE,
    BROOM_SWEEP_DUE,
    BROOM_SWEEP_URGENT, /* so far behind that changes should wait for it */
};

enum broom_sweep_need broom_sweep_due(const broom *filter);

/* Moves the frontier past as many buckets as are due, up to `buckets`. Each holds about a hundred
 * members. Errors: ENOMEM, EREMOTE, EMISMATCH. */
enum broom_status broom_sweep(broom *filter, unsigned buckets, const struct broom_remote *remote);

/* Says that `inserts` inserts are about to come, so that the sweep can make room in one phase.
 * Replaces any earlier notice; 0 withdraws it. */
void broom_expect(broom *filter, uint64_t inserts);

/* Says that the members have stopped growing for now, so that the sweep can take back the room that
 * it made for more. Call it at the start, and whenever inserts have been few for a second or so.
 *
 * The first call also tells the filter that it may count on later ones. From then on it meets a
 * burst of inserts by growing in large steps, up to twice the size that its members need, and so
 * rehashes about two members for each insert. Otherwise it grows by 6% at a time, and rehashes
 * seventeen. */
void broom_settle(broom *filter);

/* The sweep brings the new bound in. Errors: EINVAL. */
enum broom_status broom_set_epsilon(broom *filter, double epsilon);

/* The paper's c: how many members each Extend pays to rehash. A larger step holds fewer adaptivity
 * bits, and forgets repairs sooner. Errors: EINVAL. */
enum broom_status broom_set_rehash_step(broom *filter, unsigned step);

enum broom_stat {
    BROOM_STAT_MEMBERS,
    BROOM_STAT_BYTES,           /* all the memory held: buckets, notes, allocator overhead */
    BROOM_STAT_ADAPTIVITY_BITS, /* on the fingerprints of members */
    BROOM_STAT_GHOSTS,
    BROOM_STAT_BACKYARD, /* members in the second level */
    BROOM_STAT_EXTENDS,  /* calls of Extend so far */
    BROOM_STAT_REHASHED, /* members moved so far */
    BROOM_STAT_PHASES,   /* phases completed */
    BROOM_STAT_FRONTIER, /* ids whose high word is below this have moved in this phase */
    BROOM_STAT_READY,    /* 1 unless a load or a new epsilon is being swept in */
};

/* Returns 0 for a figure that this version does not know. */
uint64_t broom_stat(const broom *filter, enum broom_stat stat);

/* Names the lookup code chosen for this processor, such as "portable". The string is static. */
const char *broom_kernel(const broom *filter);

/* Checks every invariant against the remote state, reading it bucket by bucket. Returns NULL, or a
 * static description of the first one that is broken. For tests. */
const char *broom_verify(broom *filter, const struct broom_remote *remote);

/* The string is static. */
const char *broom_strerror(enum broom_status status);

#ifdef __cplusplus
}
#endif

#endif
