/* Whole values: the GET and SET families. */
#include "server/commands/access.h"
#include "server/commands/deadline.h"
#include "server/commands/family.h"

/* IFEQ or IFNE, with its argument. */
struct comparison {
    const struct slice *value; /* NULL if there is none */
    bool equal;
};

struct options {
    bool nx, xx, get;
    struct comparison comparison;
    bool untimed;                 /* SET's KEEPTTL, or GETEX's PERSIST */
    const struct time_form *form; /* NULL if no time was given */
    size_t time_index;
};

/* Takes argv[*index] if it says what becomes of the expiry time. As in Redis, an option may be
 * repeated but not contradicted. */
static bool take_expiry_option(const struct call *call, size_t *index, const char *untimed,
                               struct options *options)
{
    if (call_is(call, *index, untimed)) {
        options->untimed = true;
        return !options->form;
    }
    const struct time_form *form = time_form_find(call->argv[*index]);
    if (!form || options->untimed || (options->form && options->form != form))
        return false;
    options->form = form;
    options->time_index = ++*index;
    return *index < call->argc;
}

/* Takes argv[*index] and the value after it, if they are a comparison that contradicts no other. */
static bool take_comparison(const struct call *call, size_t *index, struct comparison *comparison)
{
    bool equal = call_is(call, *index, "ifeq");
    if (!(equal || call_is(call, *index, "ifne")) || *index + 1 == call->argc ||
        (comparison->value && comparison->equal != equal))
        return false;
    *comparison = (struct comparison){&call->argv[++*index], equal};
    return true;
}

/* `record` is NULL for an absent key, which equals nothing. */
static bool comparison_holds(struct comparison comparison, const struct store_record *record)
{
    return !comparison.value ||
           comparison.equal ==
               (record && slice_equals(slice_of_bytes(record->value), *comparison.value));
}

static bool read_set_options(const struct call *call, struct options *options)
{
    for (size_t i = 3; i < call->argc; i++) {
        if (call_is(call, i, "nx"))
            options->nx = true;
        else if (call_is(call, i, "xx"))
            options->xx = true;
        else if (call_is(call, i, "get"))
            options->get = true;
        else if (!take_comparison(call, &i, &options->comparison) &&
                 !take_expiry_option(call, &i, "keepttl", options))
            return false;
    }
    return options->nx + options->xx + (options->comparison.value != NULL) <= 1;
}

/* Replies with the string at argv[1], a null or an error. */
static enum string_lookup reply_string(struct call *call, struct store_record *record)
{
    enum string_lookup outcome = access_string(call, record);
    if (outcome == STRING_FOUND)
        reply_bulk(call->reply, slice_of_bytes(record->value));
    else if (outcome == STRING_ABSENT)
        reply_null(call->reply);
    return outcome;
}

static void set(struct call *call, size_t value_index, struct options options)
{
    int64_t expires = STORE_NO_EXPIRY;
    if (options.form && !deadline_read_positive(call, options.time_index, options.form, &expires))
        return;

    struct store_record old;
    bool found = false;
    if (options.get || options.comparison.value) {
        enum string_lookup outcome =
            options.get ? reply_string(call, &old) : access_string(call, &old);
        if (outcome == STRING_WRONG_TYPE)
            return;
        found = outcome == STRING_FOUND;
    } else if (options.nx || options.xx || options.untimed) {
        found = access_peek(call, 1, &old);
    }

    if ((found ? options.nx : options.xx) ||
        !comparison_holds(options.comparison, found ? &old : NULL)) {
        if (!options.get)
            reply_null(call->reply);
        return;
    }
    if (found && options.untimed)
        expires = old.expires;
    access_put(call, 1, call_bytes(call, value_index), expires);
    if (!options.get)
        call_reply_ok(call);
}

static void command_set(struct call *call)
{
    struct options options = {0};
    if (read_set_options(call, &options))
        set(call, 2, options);
    else
        call_reply_syntax_error(call);
}

static void command_setex(struct call *call)
{
    set(call, 3, (struct options){.form = &time_ex, .time_index = 2});
}

static void command_psetex(struct call *call)
{
    set(call, 3, (struct options){.form = &time_px, .time_index = 2});
}

static void command_getset(struct call *call)
{
    set(call, 2, (struct options){.get = true});
}

static bool has_pairs(struct call *call)
{
    if (call->argc % 2 == 1)
        return true;
    call_reply_arity_error(call);
    return false;
}

static void put_pairs(struct call *call)
{
    for (size_t i = 1; i < call->argc; i += 2)
        access_put(call, i, call_bytes(call, i + 1), STORE_NO_EXPIRY);
}

static void command_mset(struct call *call)
{
    if (!has_pairs(call))
        return;
    put_pairs(call);
    call_reply_ok(call);
}

static void command_msetnx(struct call *call)
{
    if (!has_pairs(call))
        return;
    bool all_new = true;
    for (size_t i = 1; all_new && i < call->argc; i += 2)
        all_new = !access_exists(call, i);
    if (all_new)
        put_pairs(call);
    reply_integer(call->reply, all_new);
}

static void command_get(struct call *call)
{
    struct store_record record;
    reply_string(call, &record);
}

static void command_mget(struct call *call)
{
    struct store_record record;
    reply_array(call->reply, call->argc - 1);
    for (size_t i = 1; i < call->argc && !call->reply->buffer.failed; i++) {
        access_look_ahead(call, i);
        if (access_read(call, i, &record) && record.type == STORE_STRING)
            reply_bulk(call->reply, slice_of_bytes(record.value));
        else
            reply_null(call->reply);
    }
    if (call->reply->buffer.failed)
        store_hints_drop(call->txn);
}

static void command_getdel(struct call *call)
{
    struct store_record record;
    if (reply_string(call, &record) == STRING_FOUND && !call->reply->buffer.failed)
        store_remove(call->txn, call_bytes(call, 1));
}

static void command_delex(struct call *call)
{
    if (call->argc == 2) {
        reply_integer(call->reply, store_delete(call->txn, call_bytes(call, 1)));
        return;
    }
    struct comparison comparison = {0};
    struct store_record record;
    if (call->argc != 4) {
        call_reply_arity_error(call);
    } else if (!take_comparison(call, &(size_t){2}, &comparison)) {
        call_reply_syntax_error(call);
    } else {
        enum string_lookup outcome = access_string(call, &record);
        bool deletes = outcome == STRING_FOUND && comparison_holds(comparison, &record);
        if (deletes)
            store_remove(call->txn, call_bytes(call, 1));
        if (outcome != STRING_WRONG_TYPE)
            reply_integer(call->reply, deletes);
    }
}

static void command_getex(struct call *call)
{
    struct options options = {0};
    for (size_t i = 2; i < call->argc; i++) {
        if (!take_expiry_option(call, &i, "persist", &options)) {
            call_reply_syntax_error(call);
            return;
        }
    }

    struct store_record record;
    enum string_lookup outcome = access_string(call, &record);
    if (outcome == STRING_ABSENT)
        reply_null(call->reply);
    if (outcome != STRING_FOUND)
        return;
    int64_t when = STORE_NO_EXPIRY;
    if (options.form && !deadline_read_positive(call, options.time_index, options.form, &when))
        return;
    reply_bulk(call->reply, slice_of_bytes(record.value));
    if (options.form)
        deadline_set(call, &record, when);
    else if (options.untimed)
        deadline_clear(call, &record);
}

#define SET_ARGUMENTS                                                                              \
    "key value [NX|XX] [IFEQ old|IFNE old] [GET] [EX s|PX ms|EXAT unix-s|PXAT unix-ms|KEEPTTL]"

/* clang-format off */
const struct command string_commands[] = {
    {"get", command_get, 2, READS | VALUES, ONE_KEY(R), STRING | FAST,
     "key", "Read a value"},
    {"set", command_set, -3, GROWS, ONE_KEY(W_OR_RW), STRING,
     SET_ARGUMENTS, "Write a value"},
    {"put", command_set, -3, GROWS, ONE_KEY(W_OR_RW), STRING,
     SET_ARGUMENTS, "SET under another name"},
    {"mget", command_mget, -2, READS | VALUES, ALL_KEYS(R), STRING | FAST,
     "key [key ...]", "Read values from one state of the data"},
    {"mset", command_mset, -3, GROWS, KEY_PAIRS(W), STRING,
     "key value [key value ...]", "Write values, all or none"},
    {"setnx", command_msetnx, 3, GROWS, ONE_KEY(W), STRING | FAST,
     "key value", "Write a value if the key is absent"},
    {"msetnx", command_msetnx, -3, GROWS, KEY_PAIRS(W), STRING,
     "key value [key value ...]", "Write values if all the keys are absent"},
    {"setex", command_setex, 4, GROWS, ONE_KEY(W), STRING,
     "key seconds value", "Write a value that expires"},
    {"psetex", command_psetex, 4, GROWS, ONE_KEY(W), STRING,
     "key milliseconds value", "Write a value that expires"},
    {"getset", command_getset, 3, GROWS | VALUES, ONE_KEY(RW), STRING | FAST,
     "key value", "Write a value and return the old one"},
    {"getdel", command_getdel, 2, WRITES | VALUES, ONE_KEY(RW), STRING | FAST,
     "key", "Read a value and delete its key"},
    {"delex", command_delex, -2, WRITES | VALUES, ONE_KEY(W_OR_RW), STRING | FAST,
     "key [IFEQ value|IFNE value]", "Delete a key if its value is, or is not, this one"},
    {"getex", command_getex, -2, WRITES | VALUES, ONE_KEY(RW), STRING | FAST,
     "key [EX s|PX ms|EXAT unix-s|PXAT unix-ms|PERSIST]", "Read a value and set its expiry"},
    {0},
};
/* clang-format on */
