/* A plain model of what a store holds: strings and hashes in two databases, with expiry times.
 * Every value begins with a stamp that no other has, and that is greater than all before it. */
#ifndef TESTS_UNIT_SUPPORT_DICTIONARY_H
#define TESTS_UNIT_SUPPORT_DICTIONARY_H

#include "store/store.h"

enum {
    DICTIONARY_DATABASES = 2,
    DICTIONARY_KEYS = 600, /* in each */
    DICTIONARY_FIELDS = 16,
    DICTIONARY_STAMP_SIZE = 4,
};

/* A key's number says which database it is in. A stamp of 0 is absence. */
struct dictionary {
    struct dictionary_item {
        uint32_t stamp; /* of a string, or else */
        uint32_t fields[DICTIONARY_FIELDS];
        int64_t expires;
    } items[DICTIONARY_DATABASES * DICTIONARY_KEYS];
};

/* A number below `bound`. */
unsigned draw_below(uint64_t *random, size_t bound);

/* A few keys come up half of the time. */
unsigned dictionary_draw_key(uint64_t *random);

/* These work in a command of the writer's, and change the model to match. Those that take a key
 * first compare it. `stamp` is the last that was used. */
void dictionary_change(struct dictionary *model, struct store_txn *txn, unsigned key,
                       uint32_t *stamp, uint64_t *random);
void dictionary_change_many(struct dictionary *model, struct store_txn *txn, uint32_t *stamp,
                            uint64_t *random);

/* These fail the test if the command stands, and has found anything but what the model has. */
void dictionary_compare_key(const struct dictionary *model, struct store_txn *txn, unsigned key);
void dictionary_compare_neighbours(const struct dictionary *model, struct store_txn *txn,
                                   unsigned key);
void dictionary_compare_all(const struct dictionary *model, struct store_txn *txn);

/* Says that this key will soon be compared. */
void dictionary_hint(struct store_txn *txn, unsigned key);

/* Between commands: reads ahead for one that will use this key. */
void dictionary_prefetch(struct store_txn *txn, struct store_prefetch **set, unsigned key);

/* How many keys and fields are alive. */
uint64_t dictionary_records(const struct dictionary *model, int64_t now);

#endif
