#include "server/acl/user.h"

#include <sodium.h>

#include "protocol/glob.h"

void user_release(struct user *user)
{
    buffer_release(&user->passwords);
    buffer_release(&user->rules);
    buffer_release(&user->keys);
    buffer_release(&user->channels);
}

struct password password_of(struct slice text)
{
    struct password password;
    crypto_hash_sha256(password.hash, (const unsigned char *)text.data, text.size);
    return password;
}

bool user_accepts(const struct user *user, struct slice guess)
{
    struct password guessed = password_of(guess);
    bool matches = user->nopass;
    USER_EACH(password, password, user->passwords)
    matches |= sodium_memcmp(password, &guessed, sizeof guessed) == 0;
    return matches && user->enabled;
}

bool user_may_run(const struct user *user, const struct command *command,
                  const struct subcommand *subcommand)
{
    unsigned categories = command_categories(command, subcommand);
    bool allowed = user->all_commands;
    USER_EACH(command_rule, rule, user->rules)
    if ((rule->category & categories) ||
        (rule->command == command && (!rule->subcommand || rule->subcommand == subcommand)))
        allowed = rule->allows;
    return allowed;
}

static bool pattern_matches(const struct pattern *pattern, struct slice name)
{
    return pattern->is_prefix ? slice_starts_with(name, pattern_prefix(pattern))
                              : glob_matches(pattern->glob, name);
}

const struct pattern *user_key_pattern(const struct user *user, struct slice key, unsigned access)
{
    unsigned needed = access & (KEY_READ | KEY_WRITE);
    USER_EACH(pattern, pattern, user->keys)
    if ((pattern->access & needed) == needed && pattern_matches(pattern, key))
        return pattern;
    return NULL;
}

bool user_may_use_key(const struct user *user, struct slice key, unsigned access)
{
    return user->all_keys || user_key_pattern(user, key, access);
}

bool user_may_use_channel(const struct user *user, struct slice channel)
{
    USER_EACH(pattern, pattern, user->channels)
    if (pattern_matches(pattern, channel))
        return true;
    return user->all_channels;
}

static void describe_word(struct buffer *text, const char *prefix, struct slice word)
{
    buffer_printf(text, "%s%.*s", prefix, (int)word.size, word.data);
}

static void describe_commands(const struct user *user, struct buffer *text)
{
    buffer_printf(text, user->all_commands ? " +@all" : " -@all");
    USER_EACH(command_rule, rule, user->rules)
    {
        buffer_printf(text, rule->allows ? " +" : " -");
        if (rule->category)
            buffer_printf(text, "@%s", category_names[__builtin_ctz(rule->category)]);
        else
            buffer_printf(text, "%s", rule->command->name);
        if (rule->subcommand)
            buffer_printf(text, "|%s", rule->subcommand->name);
    }
}

void user_describe(const struct user *user, struct buffer *text)
{
    static const char *const key_prefixes[] = {
        [KEY_READ] = " %R~", [KEY_WRITE] = " %W~", [KEY_READ | KEY_WRITE] = " ~"};

    describe_word(text, "user ", user->name);
    buffer_printf(text, " %s%s", user->enabled ? "on" : "off", user->nopass ? " nopass" : "");
    USER_EACH(password, password, user->passwords)
    {
        char hex[2 * PASSWORD_HASH_SIZE + 1];
        buffer_printf(text, " #%s",
                      sodium_bin2hex(hex, sizeof hex, password->hash, sizeof password->hash));
    }
    if (user->all_keys)
        buffer_printf(text, " ~*");
    USER_EACH(pattern, pattern, user->keys)
    describe_word(text, key_prefixes[pattern->access], pattern->glob);
    buffer_printf(text, user->all_channels ? " &*" : " resetchannels");
    USER_EACH(pattern, pattern, user->channels)
    describe_word(text, " &", pattern->glob);
    describe_commands(user, text);
}
