/* Names and records. */
#include "tests/unit/support/model.h"

#include "store/base/encoding.h"

#define BYTES(text) ((struct store_bytes){text, sizeof(text) - 1})

static struct store_bytes name_of(struct store_record record, char scratch[STORE_NAME_MAX])
{
    return record_name(&record, scratch);
}

static struct store_bytes encode(const struct store_record *record, char *out)
{
    char scratch[STORE_NAME_MAX];
    record_encode(record, record_name(record, scratch), out);
    return (struct store_bytes){out, record_size(record)};
}

static void names_fit_lmdb_and_sort_as_their_keys_do(void **state)
{
    (void)state;
    static char long_key[STORE_KEY_MAX];
    memset(long_key, 'k', sizeof long_key);
    const struct store_bytes keys[] = {
        BYTES(""),  BYTES("\0"),     BYTES("\0\0"),   BYTES("\0a"), BYTES("\1"),
        BYTES("k"), {long_key, 478}, {long_key, 511}, BYTES("l"),   BYTES("\xff"),
    };
    for (size_t i = 1; i < sizeof keys / sizeof *keys; i++) {
        char a[STORE_NAME_MAX], b[STORE_NAME_MAX];
        struct store_bytes before = name_of((struct store_record){.key = keys[i - 1]}, a);
        struct store_bytes name = name_of((struct store_record){.key = keys[i]}, b);
        assert_in_range(before.size, 1, STORE_NAME_MAX);
        assert_true(bytes_compare(before, name) < 0);
        assert_false(name_is_internal(name));
    }
}

static void no_key_has_the_name_or_the_id_of_a_member(void **state)
{
    (void)state;
    struct secret secret = {.keys = "fifteen letters"};
    secret_derive(&secret);
    char a[STORE_NAME_MAX], b[STORE_NAME_MAX];
    struct store_record member = {.key = BYTES("m"), .type = STORE_MEMBER, .collection = 7};
    struct store_record key = {.key = record_name(&member, a)};
    assert_true(name_is_internal(key.key));
    assert_false(bytes_equal(record_name(&key, b), key.key));
    assert_false(record_id_equal(record_id(&secret, &key), record_id(&secret, &member)));
}

static void records_come_back_whole_at_every_key_length_near_a_limit(void **state)
{
    (void)state;
    static char key[STORE_KEY_MAX], stored[STORE_KEY_MAX + 64];
    const size_t sizes[] = {0, 1, 469, 478, 479, 480, 500, 501, 509, 510, 511, 512, STORE_KEY_MAX};
    const struct store_record kinds[] = {
        {.value = BYTES("value")},
        {.value = BYTES("value"), .expires = 12345},
        {.type = STORE_HASH, .expires = 12345, .collection = 9, .count = 3},
        {.type = STORE_MEMBER, .value = BYTES("value"), .collection = 9},
    };
    memset(key, 'k', sizeof key);
    for (size_t i = 0; i < 8 * sizeof sizes / sizeof *sizes; i++) {
        key[0] = i % 2 ? 'k' : '\0';
        struct store_record in = kinds[i / 2 % 4], out;
        in.key = (struct store_bytes){key, sizes[i / 8]};
        char scratch[STORE_NAME_MAX];
        assert_true(
            record_decode(record_name(&in, scratch), encode(&in, stored), RECORD_WHOLE, &out));
        assert_true(bytes_equal(in.key, out.key) && bytes_equal(in.value, out.value));
        assert_int_equal(out.expires, in.expires);
        assert_int_equal(out.type, in.type);
        assert_int_equal(out.collection, in.collection);
        assert_int_equal(out.count, in.count);
    }
}

static void any_flipped_bit_cut_or_wrong_name_is_noticed(void **state)
{
    (void)state;
    struct store_record in = {.key = BYTES("key"), .value = BYTES("value"), .expires = 12345}, out;
    unsigned char stored[64];
    struct store_bytes whole = encode(&in, (char *)stored);
    for (size_t bit = 0; bit < 8 * whole.size; bit++) {
        stored[bit / 8] ^= (unsigned char)(1U << bit % 8);
        assert_false(record_decode(in.key, whole, RECORD_HEAD, &out));
        stored[bit / 8] ^= (unsigned char)(1U << bit % 8);
        assert_false(
            record_decode(in.key, (struct store_bytes){whole.data, bit / 8}, RECORD_HEAD, &out));
    }
    assert_false(record_decode(BYTES("kez"), whole, RECORD_HEAD, &out));
    assert_true(record_decode(in.key, whole, RECORD_HEAD, &out));
}

static void the_head_of_a_long_record_is_checked_without_its_value(void **state)
{
    (void)state;
    static char value[4096], stored[sizeof value + 64];
    struct store_record in = {.key = BYTES("key"), .value = {value, sizeof value}, .expires = 1},
                        out;
    struct store_bytes whole = encode(&in, stored);
    stored[whole.size - 1] ^= 1;
    assert_false(record_decode(in.key, whole, RECORD_WHOLE, &out));
    assert_true(record_decode(in.key, whole, RECORD_HEAD, &out));
    assert_null(out.value.data);
    assert_int_equal(out.value.size, sizeof value);

    stored[RECORD_SIZE_MIN] ^= 1; /* the expiry time */
    assert_false(record_decode(in.key, whole, RECORD_HEAD, &out));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_fit_lmdb_and_sort_as_their_keys_do),
        cmocka_unit_test(no_key_has_the_name_or_the_id_of_a_member),
        cmocka_unit_test(records_come_back_whole_at_every_key_length_near_a_limit),
        cmocka_unit_test(any_flipped_bit_cut_or_wrong_name_is_noticed),
        cmocka_unit_test(the_head_of_a_long_record_is_checked_without_its_value),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
