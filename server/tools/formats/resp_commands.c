#include "server/tools/formats/resp_commands.h"

#include <ctype.h>

#include "server/tools/formats/unsupported.h"
#include "server/tools/formats/words.h"
#include "store/base/clock.h"

struct time_unit {
    const char *option;
    int64_t milliseconds;
    bool relative;
};

static const struct time_unit ex = {"ex", 1000, true}, px = {"px", 1, true},
                              exat = {"exat", 1000, false}, pxat = {"pxat", 1, false};

struct step;

struct known_command {
    const char *name;
    bool (*run)(const struct step *step);
    enum edit_kind kind;
    unsigned least;  /* arguments, with the name */
    unsigned stride; /* in which more may follow, or 0 */
    const char *usage;
    const struct time_unit *unit;
    bool conditional; /* so it is taken only from a log, where it is known to have worked */
};

struct step {
    struct reader *reader;
    const struct known_command *command;
    const struct slice *argv;
    size_t argc;
};

static bool refuse_usage(const struct step *step)
{
    return reader_fail(step->reader, "expected %s %s", step->command->name, step->command->usage);
}

static struct edit edit_of(const struct step *step)
{
    return (struct edit){.kind = step->command->kind, .key = reader_bytes(step->argv[1])};
}

/* A command on a skipped key either changes what was skipped, or shows that it is gone. */
static bool emit(const struct step *step, struct edit edit)
{
    struct reader *reader = step->reader;
    struct slice key = {edit.key.data, edit.key.size};
    const char *type = unsupported_find(reader, key);
    if (type && (edit.kind == EDIT_EXPIRE ||
                 (type == unsupported_expiring_hash && step->command->name[0] == 'H') ||
                 (type == unsupported_module_value && strchr(step->command->name, '.'))))
        return unsupported_type(reader, key, type);
    if (type)
        unsupported_forget(reader, key);
    return reader_emit(reader, edit);
}

static bool parse_time(struct reader *reader, const struct time_unit *unit, struct slice number,
                       int64_t *expires)
{
    int64_t count, base = unit->relative ? clock_unix_ms() : 0;
    if (!slice_to_integer(number, &count) || count <= 0 ||
        count > (INT64_MAX - base) / unit->milliseconds)
        return reader_fail(reader, "invalid expire time: expected a positive whole number");
    *expires = base + count * unit->milliseconds;
    return true;
}

static const struct time_unit *unit_named(struct slice word)
{
    static const struct time_unit *const units[] = {&ex, &px, &exat, &pxat};
    for (size_t i = 0; i < sizeof units / sizeof(const struct time_unit *); i++) {
        if (slice_is(word, units[i]->option))
            return units[i];
    }
    return NULL;
}

static bool is_met_condition(const struct reader *reader, struct slice word)
{
    return reader->is_log && (slice_is(word, "nx") || slice_is(word, "xx") ||
                              slice_is(word, "gt") || slice_is(word, "lt"));
}

static bool run_set(const struct step *step)
{
    static const char *const comparisons[] = {"ifeq", "ifne", "ifdeq", "ifdne", NULL};
    struct edit edit = edit_of(step);
    edit.value = reader_bytes(step->argv[2]);
    for (size_t i = 3; i < step->argc; i++) {
        const struct time_unit *unit = unit_named(step->argv[i]);
        bool untimed = edit.expires == STORE_NO_EXPIRY;
        if (unit && untimed && i + 1 < step->argc) {
            if (!parse_time(step->reader, unit, step->argv[++i], &edit.expires))
                return false;
        } else if (untimed && slice_is(step->argv[i], "keepttl")) {
            edit.expires = EDIT_KEEP_EXPIRY;
        } else if (step->reader->is_log && words_among(step->argv[i], comparisons) &&
                   i + 1 < step->argc) {
            i++;
        } else if (!is_met_condition(step->reader, step->argv[i]) &&
                   !slice_is(step->argv[i], "get")) {
            return refuse_usage(step);
        }
    }
    return emit(step, edit);
}

static bool run_timed(const struct step *step)
{
    struct edit edit = edit_of(step);
    if (edit.kind == EDIT_PUT)
        edit.value = reader_bytes(step->argv[3]);
    for (size_t i = step->command->least; i < step->argc; i++) {
        if (!is_met_condition(step->reader, step->argv[i]))
            return refuse_usage(step);
    }
    return parse_time(step->reader, step->command->unit, step->argv[2], &edit.expires) &&
           emit(step, edit);
}

static bool run_once(const struct step *step)
{
    return emit(step, edit_of(step));
}

/* One edit for each key or member, with its value if it takes one. */
static bool run_each(const struct step *step)
{
    struct edit edit = edit_of(step);
    bool of_members = edit_has_member(edit.kind);
    for (size_t i = of_members ? 2 : 1; i < step->argc; i++) {
        *(of_members ? &edit.member : &edit.key) = reader_bytes(step->argv[i]);
        if (edit.kind == EDIT_PUT || edit.kind == EDIT_HASH_PUT)
            edit.value = reader_bytes(step->argv[++i]);
        if (!emit(step, edit))
            return false;
    }
    return true;
}

static bool run_smove(const struct step *step)
{
    struct edit edit = edit_of(step);
    edit.member = reader_bytes(step->argv[3]);
    if (!emit(step, edit))
        return false;
    edit.kind = EDIT_SET_ADD;
    edit.key = reader_bytes(step->argv[2]);
    return emit(step, edit);
}

/* Its options are about the size of a Bloom filter. */
static bool run_insert(const struct step *step)
{
    struct edit edit = edit_of(step);
    size_t i = 2;
    while (i < step->argc && !slice_is(step->argv[i], "items"))
        i++;
    if (++i >= step->argc)
        return refuse_usage(step);
    for (; i < step->argc; i++) {
        edit.member = reader_bytes(step->argv[i]);
        if (!emit(step, edit))
            return false;
    }
    return true;
}

#define SET_USAGE "key value [EX|PX|EXAT|PXAT time]"
#define PAIRS_USAGE "key value [key value ...]"
#define MEMBERS_USAGE "key member [member ...]"
#define FIELDS_USAGE "key field value [field value ...]"

static const struct known_command commands[] = {
    {"SET", run_set, EDIT_PUT, 3, 1, .usage = SET_USAGE},
    {"SADD", run_each, EDIT_SET_ADD, 3, 1, .usage = MEMBERS_USAGE},
    {"HSET", run_each, EDIT_HASH_PUT, 4, 2, .usage = FIELDS_USAGE},
    {"DEL", run_each, EDIT_DELETE, 2, 1, .usage = "key [key ...]"},
    {"MSET", run_each, EDIT_PUT, 3, 2, .usage = PAIRS_USAGE},
    {"PUT", run_set, EDIT_PUT, 3, 1, .usage = SET_USAGE},
    {"PEXPIREAT", run_timed, EDIT_EXPIRE, 3, 1, "key time", .unit = &pxat},
    {"EXPIREAT", run_timed, EDIT_EXPIRE, 3, 1, "key time", .unit = &exat},
    {"PEXPIRE", run_timed, EDIT_EXPIRE, 3, 1, "key time", .unit = &px},
    {"EXPIRE", run_timed, EDIT_EXPIRE, 3, 1, "key time", .unit = &ex},
    {"PERSIST", run_once, EDIT_EXPIRE, 2, 0, .usage = "key"},
    {"SETEX", run_timed, EDIT_PUT, 4, 0, "key time value", .unit = &ex},
    {"PSETEX", run_timed, EDIT_PUT, 4, 0, "key time value", .unit = &px},
    {"UNLINK", run_each, EDIT_DELETE, 2, 1, .usage = "key [key ...]"},
    {"SREM", run_each, EDIT_SET_REMOVE, 3, 1, .usage = MEMBERS_USAGE},
    {"HMSET", run_each, EDIT_HASH_PUT, 4, 2, .usage = FIELDS_USAGE},
    {"HDEL", run_each, EDIT_HASH_REMOVE, 3, 1, .usage = "key field [field ...]"},
    {"BF.RESERVE", run_once, EDIT_RESERVE, 4, 1, .usage = "key error_rate capacity"},
    {"BF.ADD", run_each, EDIT_SET_ADD, 3, 0, .usage = "key member"},
    {"BF.MADD", run_each, EDIT_SET_ADD, 3, 1, .usage = MEMBERS_USAGE},
    {"BF.INSERT", run_insert, EDIT_SET_ADD, 4, 1, "key [options] ITEMS member ...",
     .conditional = true},
    {"SETNX", run_each, EDIT_PUT, 3, 0, "key value", .conditional = true},
    {"MSETNX", run_each, EDIT_PUT, 3, 2, PAIRS_USAGE, .conditional = true},
    {"HSETNX", run_each, EDIT_HASH_PUT, 4, 0, "key field value", .conditional = true},
    {"SMOVE", run_smove, EDIT_SET_REMOVE, 4, 0, "source destination member", .conditional = true},
};

static const struct known_command *find_command(struct slice name)
{
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        if (slice_is(name, commands[i].name))
            return &commands[i];
    }
    return NULL;
}

static bool has_arity(const struct known_command *command, size_t argc)
{
    return argc == command->least || (argc > command->least && command->stride &&
                                      (argc - command->least) % command->stride == 0);
}

bool resp_command_stores(const struct slice *argv, size_t argc)
{
    const struct known_command *command = find_command(argv[0]);
    return command && edit_is_entry(command->kind) && has_arity(command, argc) &&
           (command->run != run_set || argc == 3 || unit_named(argv[3]) || argv[3].size == 2);
}

/* The type that a command writes, if broomd has no such type. */
static const char *other_type(struct slice name)
{
    static const char *const on_lists[] = {"lpush",   "rpush", "lpushx",    "rpushx", "lpop",
                                           "rpop",    "lmpop", "lset",      "lrem",   "ltrim",
                                           "linsert", "lmove", "rpoplpush", NULL};
    static const char *const on_fields[] = {"hexpire", "hpexpire", "hexpireat", "hpexpireat", NULL};
    struct slice two = {name.data, name.size > 2 ? 2 : 0};
    int initial = two.size > 0 ? tolower((unsigned char)name.data[0]) : 0;
    if (words_among(name, on_lists))
        return "a list";
    if (words_among(name, on_fields))
        return unsupported_expiring_hash;
    if (words_hold(name, ".") && (!slice_is(two, "bf") || slice_is(name, "bf.loadchunk")))
        return unsupported_module_value;
    if (initial == 'z' || slice_is(name, "geoadd") || slice_is(name, "geosearchstore"))
        return "a sorted set";
    if (initial == 'x')
        return "a stream";
    if (slice_is(two, "ar"))
        return "an array";
    return slice_is(two, "pf") ? "a HyperLogLog" : NULL;
}

static bool sets_field_expiry(const struct slice *argv, size_t argc)
{
    for (size_t i = 2; slice_is(argv[0], "hsetex") && i < argc && !slice_is(argv[i], "fields");
         i++) {
        if (unit_named(argv[i]))
            return true;
    }
    return false;
}

/* Some commands overwrite or change a key that has been loaded, which must then not stay. */
static bool skip_command(struct reader *reader, const struct slice *argv, size_t argc,
                         const char *type)
{
    static const char *const overwriting[] = {"zunionstore", "zinterstore",    "zdiffstore",
                                              "zrangestore", "geosearchstore", "pfadd",
                                              "pfmerge",     "bf.loadchunk",   NULL};
    struct slice key = argv[argc > 2 && slice_is(argv[0], "xgroup") ? 2 : argc > 1];
    bool moves = argc > 2 && (slice_is(argv[0], "lmove") || slice_is(argv[0], "rpoplpush"));
    bool spoils = (type == unsupported_expiring_hash || words_among(argv[0], overwriting)) &&
                  !unsupported_find(reader, key);
    return unsupported_type(reader, key, type) &&
           (!moves || unsupported_type(reader, argv[2], type)) &&
           (!spoils || reader_emit(reader, (struct edit){EDIT_DELETE, .key = reader_bytes(key)}));
}

static bool refuse_command(struct reader *reader, struct slice name)
{
    char quoted[40];
    return reader_fail(reader, "import does not take the command '%s': %s",
                       slice_escape(name, quoted, sizeof quoted),
                       reader->is_log ? "have Redis write an RDB with SAVE, or run BGREWRITEAOF "
                                        "while it takes no writes, and import that"
                                      : "expected SET, MSET, SADD, HSET, DEL, EXPIRE or the like");
}

static bool select_database(struct resp_session *session, const struct slice *argv, size_t argc)
{
    int64_t number;
    if (argc != 2 || !slice_to_integer(argv[1], &number) || number < 0)
        return reader_fail(session->reader, "expected SELECT number");
    session->reader->database = (uint64_t)number;
    session->reader->is_log |= session->reader->entries == 0; /* as Redis begins one */
    return true;
}

bool resp_command_run(struct resp_session *session, const struct slice *argv, size_t argc)
{
    static const char *const across_databases[] = {"flushall", "swapdb", "move", "copy", NULL};
    static const char *const without_data[] = {"function", "script", "publish", "ping", NULL};
    struct reader *reader = session->reader;
    const struct known_command *command = find_command(argv[0]);
    struct slice name = argv[0], key = argv[argc > 1];
    if (!command) {
        bool flushes_nothing = reader->is_log && reader->entries == 0 &&
                               (slice_is(name, "flushall") || slice_is(name, "flushdb"));
        if (slice_is(name, "select"))
            return select_database(session, argv, argc);
        if (slice_is(name, "multi") || slice_is(name, "exec")) {
            session->in_transaction = slice_is(name, "multi");
            return true;
        }
        /* A rewritten log has its functions before its first SELECT. */
        reader->is_log |= reader->entries == 0 && slice_is(name, "function");
        if (flushes_nothing || (reader->is_log && words_among(name, without_data)))
            return true;
        if (words_among(name, across_databases))
            return refuse_command(reader, name);
    }
    if (!reader_takes_database(reader))
        return unsupported_database(reader, key);
    if (!command && other_type(name))
        return skip_command(reader, argv, argc, other_type(name));
    if (!command && (sets_field_expiry(argv, argc) ||
                     (words_span(name, "hH") > 0 &&
                      unsupported_find(reader, key) == unsupported_expiring_hash)))
        return skip_command(reader, argv, argc, unsupported_expiring_hash);
    if (!command || (command->conditional && !reader->is_log))
        return refuse_command(reader, name);
    struct step step = {reader, command, argv, argc};
    return has_arity(command, argc) ? command->run(&step) : refuse_usage(&step);
}
