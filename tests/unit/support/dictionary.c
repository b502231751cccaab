#include "tests/unit/support/dictionary.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "store/base/bytes.h"
#include "tests/unit/support/exact.h"

enum {
    ALL_KEYS = DICTIONARY_DATABASES * DICTIONARY_KEYS,
    HOT_KEYS = 6,
    DIGITS = 3,
    LONG_KEY_SIZE = 600, /* its name is shortened */
    VALUE_MAX = 20000,
    LIFE_MAX = 4000, /* milliseconds */
};

static const char field_names[DICTIONARY_FIELDS + 1] = "abcdefghijklmnop";

unsigned draw_below(uint64_t *random, size_t bound)
{
    return (unsigned)(random_next(random) % bound);
}

unsigned dictionary_draw_key(uint64_t *random)
{
    return draw_below(random, 2) ? draw_below(random, HOT_KEYS) * (ALL_KEYS / HOT_KEYS - 1)
                                 : draw_below(random, ALL_KEYS);
}

/* Selects its database too. */
static struct store_bytes name_of(struct store_txn *txn, unsigned key)
{
    static char names[DICTIONARY_KEYS][LONG_KEY_SIZE];
    char *name = names[key % DICTIONARY_KEYS];
    if (!name[0])
        snprintf(name, LONG_KEY_SIZE, "%0*u", DIGITS, key % DICTIONARY_KEYS);
    store_select(txn, key / DICTIONARY_KEYS);
    return (struct store_bytes){name, key % 50 == 7 ? LONG_KEY_SIZE : DIGITS};
}

static struct store_bytes field_name(unsigned field)
{
    return (struct store_bytes){field_names + field, 1};
}

/* One in forty is a long record. */
static struct store_bytes value_of(uint32_t stamp, char room[VALUE_MAX])
{
    size_t size = DICTIONARY_STAMP_SIZE + stamp * 2654435761U % (stamp % 40 ? 500 : VALUE_MAX - 9);
    bytes_store(memset(room, (char)stamp, size), DICTIONARY_STAMP_SIZE, stamp);
    return (struct store_bytes){room, size};
}

static unsigned count_fields(const struct dictionary_item *item)
{
    unsigned count = 0;
    for (unsigned field = 0; field < DICTIONARY_FIELDS; field++)
        count += item->fields[field] != 0;
    return count;
}

static bool is_alive(const struct dictionary_item *item, int64_t now)
{
    return (item->stamp || count_fields(item)) && (!item->expires || item->expires >= now);
}

uint64_t dictionary_records(const struct dictionary *model, int64_t now)
{
    uint64_t records = 0;
    for (const struct dictionary_item *item = model->items; item < model->items + ALL_KEYS; item++)
        records += is_alive(item, now) ? 1 + count_fields(item) : 0;
    return records;
}

/* Comparing. */

static void expect(struct store_txn *txn, bool holds, const char *what, unsigned key)
{
    if (!holds && store_txn_status(txn) == STORE_OK)
        fail_msg("key %u: wrong %s", key, what);
}

static bool is_value(struct store_bytes found, uint32_t stamp)
{
    char room[VALUE_MAX];
    return stamp != 0 && bytes_equal(found, value_of(stamp, room));
}

static void compare_record(const struct dictionary_item *item, struct store_txn *txn, unsigned key,
                           const struct store_record *record)
{
    expect(txn, record->expires == item->expires, "expiry time", key);
    expect(txn, record->count == count_fields(item), "count", key);
    expect(txn, item->stamp ? is_value(record->value, item->stamp) : record->type == STORE_HASH,
           "value", key);
}

/* Returns whether the key is there. */
static bool look_up(const struct dictionary *model, struct store_txn *txn, unsigned key,
                    struct store_record *record)
{
    const struct dictionary_item *item = &model->items[key];
    struct store_bytes name = name_of(txn, key);
    bool found = item->stamp ? store_get(txn, name, record) : store_header_get(txn, name, record);
    expect(txn, found == is_alive(item, store_now(txn)), "presence", key);
    if (found)
        compare_record(item, txn, key, record);
    return found;
}

void dictionary_compare_key(const struct dictionary *model, struct store_txn *txn, unsigned key)
{
    struct store_record header;
    if (!look_up(model, txn, key, &header) || header.type != STORE_HASH)
        return;
    for (unsigned field = 0; field < DICTIONARY_FIELDS; field++) {
        struct store_bytes value;
        uint32_t stamp = model->items[key].fields[field];
        bool found = store_member_get(txn, &header, field_name(field), &value);
        expect(txn, found ? is_value(value, stamp) : stamp == 0, "field", key);
    }
}

struct listing {
    const struct dictionary *model;
    struct store_txn *txn;
    unsigned key, count; /* the last that was listed, or the hash */
};

static bool visit_field(void *context, const struct store_record *record)
{
    struct listing *fields = context;
    uint32_t stamp = fields->model->items[fields->key].fields[record->key.data[0] - 'a'];
    expect(fields->txn, is_value(record->value, stamp), "field in a walk", fields->key);
    fields->count++;
    return true;
}

static bool visit_key(void *context, const struct store_record *record)
{
    struct listing *keys = context;
    char digits[DIGITS + 1] = "";
    memcpy(digits, record->key.data, DIGITS);
    unsigned key =
        store_selected(keys->txn) * DICTIONARY_KEYS + (unsigned)strtoul(digits, NULL, 10);
    expect(keys->txn, keys->count++ == 0 || key > keys->key, "order", key);
    keys->key = key;
    compare_record(&keys->model->items[key], keys->txn, key, record);
    if (record->type == STORE_HASH) {
        struct listing fields = {keys->model, keys->txn, key, 0};
        store_scan(keys->txn,
                   &(struct store_walk){record, {"", 0}, SIZE_MAX, true, visit_field, &fields},
                   &(struct store_position){0});
        expect(keys->txn, fields.count == record->count, "number of fields in a walk", key);
    }
    return true;
}

/* Of the keys that begin with `first`'s first digits. Returns how many are alive. */
static unsigned compare_range(const struct dictionary *model, struct store_txn *txn, unsigned first,
                              size_t digits, unsigned count)
{
    struct listing keys = {model, txn, 0, 0};
    struct store_bytes prefix = {name_of(txn, first).data, digits};
    store_scan(txn, &(struct store_walk){NULL, prefix, SIZE_MAX, true, visit_key, &keys},
               &(struct store_position){0});
    unsigned alive = 0;
    for (unsigned key = first; key < first + count; key++)
        alive += is_alive(&model->items[key], store_now(txn));
    expect(txn, keys.count == alive, "number of keys in a walk", first);
    return alive;
}

void dictionary_compare_neighbours(const struct dictionary *model, struct store_txn *txn,
                                   unsigned key)
{
    compare_range(model, txn, key - key % 10, DIGITS - 1, 10);
}

void dictionary_compare_all(const struct dictionary *model, struct store_txn *txn)
{
    for (unsigned first = 0; first < ALL_KEYS; first += DICTIONARY_KEYS) {
        unsigned alive = compare_range(model, txn, first, 0, DICTIONARY_KEYS);
        expect(txn, store_count(txn) == alive, "size of its database", first);
    }
}

void dictionary_hint(struct store_txn *txn, unsigned key)
{
    store_hint(txn, name_of(txn, key));
}

void dictionary_prefetch(struct store_txn *txn, struct store_prefetch **set, unsigned key)
{
    struct store_bytes name = name_of(txn, key);
    store_prefetch_key(txn, set, name, true);
    for (unsigned field = 0; field < DICTIONARY_FIELDS; field += 2)
        store_prefetch_member(txn, set, name, field_name(field), true);
    size_t first, count = *set ? store_prefetch_take(*set, &first) : 0;
    for (size_t i = 0; i < count; i++)
        assert_true(store_prefetch_probe(txn, *set, first + i, STORE_MAY_WAIT));
}

/* Changing. */

static int64_t draw_expiry(struct store_txn *txn, uint64_t *random)
{
    return draw_below(random, 6) ? STORE_NO_EXPIRY : store_now(txn) + draw_below(random, LIFE_MAX);
}

static void put_string(struct dictionary *model, struct store_txn *txn, unsigned key,
                       uint32_t stamp, int64_t expires)
{
    char room[VALUE_MAX];
    model->items[key] = (struct dictionary_item){.stamp = stamp, .expires = expires};
    store_put(txn, &(struct store_record){name_of(txn, key), value_of(stamp, room), expires,
                                          .type = STORE_STRING});
}

static void delete_key(struct dictionary *model, struct store_txn *txn, unsigned key)
{
    bool existed = store_delete(txn, name_of(txn, key));
    expect(txn, existed == is_alive(&model->items[key], store_now(txn)), "deletion", key);
    model->items[key] = (struct dictionary_item){0};
}

/* It begins with a put, so the hash is never left empty from the start. */
static void change_fields(struct dictionary_item *item, struct store_txn *txn,
                          struct store_record *header, uint32_t *stamp, uint64_t *random)
{
    char room[VALUE_MAX];
    unsigned changes = 1 + draw_below(random, 8);
    for (unsigned i = 0; i < changes && (i == 0 || header->count > 0); i++) {
        unsigned field = draw_below(random, DICTIONARY_FIELDS);
        bool puts = i == 0 || draw_below(random, 3);
        bool existed =
            puts ? store_member_put(txn, header, field_name(field), value_of(++*stamp, room))
                 : store_member_delete(txn, header, field_name(field));
        assert_int_equal(existed, item->fields[field] != 0);
        item->fields[field] = puts ? *stamp : 0;
    }
}

void dictionary_change(struct dictionary *model, struct store_txn *txn, unsigned key,
                       uint32_t *stamp, uint64_t *random)
{
    struct dictionary_item *item = &model->items[key];
    struct store_record record;
    bool is_hash = look_up(model, txn, key, &record) && record.type == STORE_HASH;
    unsigned choice = draw_below(random, 10), other = dictionary_draw_key(random);
    if (choice < 2) {
        delete_key(model, txn, key);
    } else if (choice < 6) {
        if (!is_hash) {
            store_collection_create(txn, name_of(txn, key), STORE_HASH, &record);
            *item = (struct dictionary_item){0};
        }
        change_fields(item, txn, &record, stamp, random);
    } else if (choice == 6 && is_hash) {
        item->expires = record.expires = store_now(txn) + draw_below(random, LIFE_MAX);
        store_put(txn, &record);
    } else if (choice == 7 && is_hash && other != key) {
        store_rename(txn, &record, name_of(txn, other));
        model->items[other] = *item;
        *item = (struct dictionary_item){0};
    } else {
        put_string(model, txn, key, ++*stamp, draw_expiry(txn, random));
    }
}

void dictionary_change_many(struct dictionary *model, struct store_txn *txn, uint32_t *stamp,
                            uint64_t *random)
{
    unsigned choice = draw_below(random, 100), key = draw_below(random, ALL_KEYS);
    if (choice == 0) {
        store_clear(txn);
        memset(model, 0, sizeof *model);
    } else if (choice < 3) {
        store_select(txn, key / DICTIONARY_KEYS);
        store_flushdb(txn);
        memset(&model->items[key - key % DICTIONARY_KEYS], 0,
               DICTIONARY_KEYS * sizeof *model->items);
    } else {
        unsigned stride = draw_below(random, 2) ? 1 : 1 + draw_below(random, 40);
        for (unsigned left = draw_below(random, 200); left > 0 && key < ALL_KEYS;
             left--, key += stride) {
            if (choice < 20)
                delete_key(model, txn, key);
            else
                put_string(model, txn, key, ++*stamp, draw_expiry(txn, random));
        }
    }
}
