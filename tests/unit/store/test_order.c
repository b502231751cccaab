/* The tables' comparison, against LMDB's own. */
#include "tests/unit/support/model.h"

#include <lmdb.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "store/lmdb/order.h"

enum {
    LONGEST = 18, /* past two words */
};

struct fixture {
    char path[sizeof "/tmp/broomd-order-XXXXXX"];
    MDB_env *env;
    MDB_txn *txn;
    MDB_dbi table;
};

static int open_table(void **state)
{
    static struct fixture fixture = {.path = "/tmp/broomd-order-XXXXXX"};
    *state = &fixture;
    return close(mkstemp(fixture.path)) || mdb_env_create(&fixture.env) ||
           mdb_env_open(fixture.env, fixture.path, MDB_NOSUBDIR | MDB_NOLOCK, 0600) ||
           unlink(fixture.path) || mdb_txn_begin(fixture.env, NULL, 0, &fixture.txn) ||
           mdb_dbi_open(fixture.txn, NULL, 0, &fixture.table);
}

static int close_table(void **state)
{
    struct fixture *fixture = *state;
    mdb_txn_abort(fixture->txn);
    mdb_env_close(fixture->env);
    return 0;
}

/* Numbers the keys of each length that are all 'k' but for one low or high byte, which may lie just
 * past the end. */
static MDB_val nth_key(size_t number, unsigned char bytes[LONGEST])
{
    memset(bytes, 'k', LONGEST);
    bytes[number / 2 % LONGEST] = number % 2 ? 0xff : 0;
    return (MDB_val){1 + number / 2 / LONGEST, bytes};
}

static void keys_sort_as_they_do_in_a_plain_lmdb_table(void **state)
{
    const struct fixture *fixture = *state;
    const size_t keys = (size_t)2 * LONGEST * LONGEST;
    for (size_t i = 0; i < keys * keys; i++) {
        unsigned char first[LONGEST], second[LONGEST];
        MDB_val a = nth_key(i / keys, first), b = nth_key(i % keys, second);
        int ours = order_compare(&a, &b), theirs = mdb_cmp(fixture->txn, fixture->table, &a, &b);
        assert_int_equal(ours < 0, theirs < 0);
        assert_int_equal(ours > 0, theirs > 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_sort_as_they_do_in_a_plain_lmdb_table),
    };
    return cmocka_run_group_tests(tests, open_table, close_table);
}
