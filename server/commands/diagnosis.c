/* Finding trouble: SLOWLOG and MEMORY USAGE. */
#include <sys/param.h>

#include "server/commands/access.h"
#include "server/commands/family.h"
#include "server/monitor/stats.h"

enum {
    SLOWLOG_DEFAULT_COUNT = 10,

    /* What a record takes on disk beyond its name and value: its id in R, and its cell's header. */
    RECORD_OVERHEAD = 17,
    SHARED_MAX = 256, /* bytes of a name that are compared with the one before */
    EXPIRY_OVERHEAD = 25,

    /* Members lie side by side, so these cost hardly more than Redis's default of five. */
    SAMPLES_DEFAULT = 64,
    SAMPLES_MAX = 1024,
};

static void slowlog_get(struct call *call)
{
    int64_t count = SLOWLOG_DEFAULT_COUNT;
    if (call->argc > 3)
        reply_error(call->reply,
                    "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try SLOWLOG "
                    "HELP.",
                    QUOTED(call->argv[1]));
    else if (call->argc == 3 && (!slice_to_integer(call->argv[2], &count) || count < -1))
        reply_error(call->reply, "ERR count should be greater than or equal to -1");
    else
        slowlog_reply(&call->services->stats->slowlog, call->reply,
                      count < 0 ? SIZE_MAX : (size_t)count);
}

static void slowlog_len(struct call *call)
{
    reply_integer(call->reply, (int64_t)call->services->stats->slowlog.count);
}

static void slowlog_reset(struct call *call)
{
    slowlog_trim(&call->services->stats->slowlog, 0);
    call_reply_ok(call);
}

struct sample {
    uint64_t records, bytes;
    size_t previous_size;
    char previous[SHARED_MAX];
};

/* A block leaves out the prefix that a name shares with the one before. */
static bool add_to_sample(void *context, const struct store_record *record)
{
    struct sample *sample = context;
    const char *name = record->key.data;
    size_t size = MIN(record->key.size, SHARED_MAX), shared = 0;
    while (shared < MIN(size, sample->previous_size) && name[shared] == sample->previous[shared])
        shared++;
    if (size > 0)
        memcpy(sample->previous, name, size);
    sample->previous_size = size;
    sample->records++;
    sample->bytes += record->key.size - shared + record->value.size + RECORD_OVERHEAD;
    return true;
}

/* Takes the first members to be typical of all. */
static uint64_t estimate_members(struct call *call, const struct store_record *header, size_t limit)
{
    struct sample sample = {0};
    struct store_walk walk = {
        .header = header, .limit = limit, .visit = add_to_sample, .context = &sample};
    store_scan(call->txn, &walk, &(struct store_position){0});
    if (sample.records == 0)
        return header->count * RECORD_OVERHEAD;
    return (uint64_t)((double)sample.bytes * (double)header->count / (double)sample.records);
}

/* Replies with an error if it returns false. In Redis, SAMPLES 0 asks for every member. */
static bool read_samples(struct call *call, size_t *limit)
{
    for (size_t i = 3; i < call->argc; i += 2) {
        int64_t samples = -1;
        if (call_is(call, i, "samples") && i + 1 < call->argc &&
            !call_integer(call, call->argv[i + 1], &samples))
            return false;
        if (samples < 0) {
            call_reply_syntax_error(call);
            return false;
        }
        *limit = samples == 0 ? SAMPLES_MAX : (size_t)MIN(samples, SAMPLES_MAX);
    }
    return true;
}

static void memory_usage(struct call *call)
{
    size_t limit = SAMPLES_DEFAULT;
    struct store_record record;
    if (!read_samples(call, &limit))
        return;
    if (!access_peek(call, 2, &record)) {
        reply_null(call->reply);
        return;
    }
    uint64_t bytes = call->argv[2].size + RECORD_OVERHEAD +
                     (record.expires != STORE_NO_EXPIRY ? EXPIRY_OVERHEAD : 0);
    bytes +=
        record_is_collection(&record) ? estimate_members(call, &record, limit) : record.value.size;
    reply_integer(call->reply, (int64_t)bytes);
}

static const struct subcommand slowlog_subcommands[] = {
    {"get", slowlog_get, -2, "[count]", "List the newest slow commands; -1 lists all", ADMIN},
    {"len", slowlog_len, 2, "", "Count the entries", ADMIN},
    {"reset", slowlog_reset, 2, "", "Remove every entry", ADMIN, LOGGED},
    {0},
};

static const struct subcommand memory_subcommands[] = {
    {"usage", memory_usage, -3, "key [SAMPLES count]", "Estimate a key's bytes on disk"},
    {0},
};

/* clang-format off */
const struct command diagnosis_commands[] = {
    {"slowlog", call_subcommand, -2, IRREVERSIBLE, NO_KEYS, 0,
     "GET|LEN|RESET|HELP ...", "List the commands that were slow",
     .subcommands = slowlog_subcommands},
    {"memory", call_subcommand, -2, READS, {2, 2, 1, R_OR_W, R_OR_W}, 0,
     "USAGE key [SAMPLES count]", "Estimate a key's bytes on disk",
     .subcommands = memory_subcommands},
    {0},
};
/* clang-format on */
