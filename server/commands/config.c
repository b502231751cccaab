/* The CONFIG command. */
#include <ctype.h>

#include "protocol/glob.h"
#include "server/commands/call.h"
#include "server/commands/family.h"
#include "server/config/live.h"
#include "server/config/rules.h"
#include "server/config/schema.h"
#include "server/monitor/stats.h"

enum {
    CONFIG_PATTERN_MAX = 256
};

/* Redis's settings that its tools ask about, with the values that describe broomd. */
static const struct {
    const char *name, *value;
} facts[] = {
    {"save", ""},
    {"appendonly", "no"},
    {"maxmemory", "0"},
    {"timeout", "0"},
    {"maxmemory-policy", "noeviction"},
};

static bool matches_in_any_case(struct slice pattern, const char *name)
{
    char folded[CONFIG_PATTERN_MAX];
    if (pattern.size > sizeof folded)
        return false;
    for (size_t i = 0; i < pattern.size; i++)
        folded[i] = (char)tolower((unsigned char)pattern.data[i]);
    return glob_matches((struct slice){folded, pattern.size}, slice_of(name));
}

/* `name` may be NULL. */
static bool asks_for(const struct call *call, const char *name)
{
    for (size_t i = 2; name && i < call->argc; i++)
        if (matches_in_any_case(call->argv[i], name) || setting_name_is(call->argv[i], name))
            return true;
    return false;
}

static void config_get(struct call *call)
{
    size_t count = 0;
    for (const struct setting *at = setting_table; at < setting_table + setting_count; at++)
        count += (size_t)asks_for(call, at->name) + asks_for(call, at->redis_name);
    for (size_t i = 0; i < COUNT_OF(facts); i++)
        count += asks_for(call, facts[i].name);
    reply_map(call->reply, count);

    struct settings settings;
    live_copy(call->services->settings, &settings);
    for (size_t i = 0; i < setting_count; i++) {
        const struct setting *setting = &setting_table[i];
        char text[SETTING_TEXT_SIZE];
        if (asks_for(call, setting->name))
            call_reply_field(call, setting->name, setting_print(setting, &settings, text));
        if (asks_for(call, setting->redis_name))
            call_reply_field(call, setting->redis_name, setting_print(setting, &settings, text));
    }
    for (size_t i = 0; i < COUNT_OF(facts); i++)
        if (asks_for(call, facts[i].name))
            call_reply_field(call, facts[i].name, facts[i].value);
}

static void refuse(struct call *call, const char *name, const char *reason)
{
    reply_error(call->reply, "ERR CONFIG SET failed (possibly related to argument '%s') - %s", name,
                reason);
}

static void refuse_unknown(struct call *call, struct slice name)
{
    for (size_t i = 0; i < COUNT_OF(facts); i++) {
        if (slice_is(name, facts[i].name)) {
            refuse(call, facts[i].name, "can't set immutable config");
            return;
        }
    }
    reply_error(call->reply, "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                QUOTED(name));
}

static bool may_change(struct call *call, size_t index)
{
    const struct setting *setting = setting_find(call->argv[index]);
    if (!setting) {
        refuse_unknown(call, call->argv[index]);
        return false;
    }
    if (!(setting->flags & SETTING_LIVE)) {
        refuse(call, setting->name, "can't set immutable config: it needs a restart");
        return false;
    }
    for (size_t i = 2; i < index; i += 2) {
        if (setting_find(call->argv[i]) == setting) {
            refuse(call, setting->name, "duplicate parameter");
            return false;
        }
    }
    return true;
}

struct change {
    const struct call *call;
    const struct setting *latest; /* the one to name if the change fails */
};

static bool apply(void *context, struct settings *settings, struct store_error *error)
{
    struct change *change = context;
    const struct slice *argv = change->call->argv;
    for (size_t i = 2; i < change->call->argc; i += 2) {
        change->latest = setting_find(argv[i]);
        if (!setting_parse(change->latest, argv[i + 1], settings, error))
            return false;
    }
    return settings_check(settings, error);
}

static void config_set(struct call *call)
{
    if (call->argc % 2 != 0) {
        call_reply_syntax_error(call);
        return;
    }
    for (size_t i = 2; i < call->argc; i += 2)
        if (!may_change(call, i))
            return;

    struct change change = {call, setting_find(call->argv[2])};
    struct store_error error;
    if (live_edit(call->services->settings, apply, &change, &error))
        call_reply_ok(call);
    else
        refuse(call, change.latest->name, error.text);
}

static void config_resetstat(struct call *call)
{
    stats_reset(call->services->stats);
    call_reply_ok(call);
}

/* Sentinel sends this to make a new role last, which REPLICAOF has already done. */
static void config_rewrite(struct call *call)
{
    call_reply_ok(call);
}

static const struct subcommand config_subcommands[] = {
    {"get", config_get, -3, "pattern [pattern ...]", "Read the settings whose names match", ADMIN},
    {"set", config_set, -4, "name value [name value ...]", "Change settings, all or none", ADMIN,
     LOGGED},
    {"resetstat", config_resetstat, 2, "", "Set the counters to zero", ADMIN, LOGGED},
    {"rewrite", config_rewrite, 2, "", "Succeed, as the role is always saved", ADMIN},
    {0},
};

/* clang-format off */
const struct command config_commands[] = {
    {"config", call_subcommand, -2, IRREVERSIBLE, NO_KEYS, 0,
     "GET|SET|RESETSTAT|REWRITE|HELP ...", "Read and change settings",
     .subcommands = config_subcommands},
    {0},
};
/* clang-format on */
