#include "server/acl/rules.h"

#include <ctype.h>
#include <sodium.h>

#include "server/commands/index.h"

enum {
    QUOTE_SIZE = 64,
};

/* Passwords. */

static bool remove_password(struct user *user, const struct password *unwanted)
{
    struct buffer *passwords = &user->passwords;
    for (size_t at = 0; at < passwords->size; at += sizeof *unwanted) {
        if (memcmp(passwords->data + at, unwanted, sizeof *unwanted) == 0) {
            passwords->size -= sizeof *unwanted;
            memmove(passwords->data + at, passwords->data + at + sizeof *unwanted,
                    passwords->size - at);
            return true;
        }
    }
    return false;
}

static bool apply_password(struct user *user, char sign, struct slice text,
                           struct store_error *error)
{
    struct password password = password_of(text);
    if (text.size == 0 && sign == '>')
        return store_fail(error, "the password is empty: write it right after the >");
    if ((sign == '#' || sign == '!') &&
        (text.size != 2 * sizeof password.hash ||
         sodium_hex2bin(password.hash, sizeof password.hash, text.data, text.size, NULL, NULL,
                        NULL) != 0))
        return store_fail(error, "expected a password's SHA-256, as 64 hexadecimal digits (a "
                                 "comment needs a line of its own)");

    bool removed = remove_password(user, &password);
    if (sign == '<' || sign == '!')
        return removed || store_fail(error, "the user has no such password to remove");
    buffer_append(&user->passwords, &password, sizeof password);
    user->nopass = false;
    return true;
}

/* Keys and channels. */

static bool add_pattern(struct buffer *patterns, bool *all, struct slice glob, unsigned access,
                        struct store_error *error)
{
    if (slice_is(glob, "*") && access == (KEY_READ | KEY_WRITE)) {
        *all = true;
        patterns->size = 0;
        return true;
    }
    if (glob.size == 0)
        return store_fail(error, "the pattern is empty");
    if (*all)
        return store_fail(error, "an earlier rule allows everything, so this pattern would limit "
                                 "nothing");

    size_t plain = 0;
    while (plain < glob.size && !strchr("*?[\\", glob.data[plain]))
        plain++;
    struct pattern pattern = {glob, plain == glob.size - 1 && glob.data[plain] == '*', access};
    buffer_append(patterns, &pattern, sizeof pattern);
    return true;
}

/* Reads ~glob, %R~glob, %W~glob or %RW~glob. */
static bool apply_keys(struct user *user, struct slice word, struct store_error *error)
{
    unsigned access = word.data[0] == '~' ? KEY_READ | KEY_WRITE : 0;
    size_t at = word.data[0] == '%';
    for (; at < word.size && strchr("RrWw", word.data[at]); at++)
        access |= toupper((unsigned char)word.data[at]) == 'R' ? KEY_READ : KEY_WRITE;
    if (access == 0 || at == word.size || word.data[at] != '~')
        return store_fail(error, "expected %%R~, %%W~ or %%RW~ before a pattern");
    return add_pattern(&user->keys, &user->all_keys, slice_after(word, at + 1), access, error);
}

/* Commands. */

unsigned category_find(struct slice name)
{
    for (unsigned bit = 0; bit < CATEGORY_COUNT; bit++)
        if (slice_is(name, category_names[bit]))
            return 1U << bit;
    return 0;
}

static bool find_command(struct command_rule *rule, struct slice name, struct store_error *error)
{
    char quoted[QUOTE_SIZE];
    const char *bar = memchr(name.data, '|', name.size);
    size_t size = bar ? (size_t)(bar - name.data) : name.size;
    slice_escape(name, quoted, sizeof quoted);

    rule->command = command_find((struct slice){name.data, size});
    if (!rule->command)
        return store_fail(error, "broomd has no command '%s'", quoted);
    if (bar && !rule->command->subcommands)
        return store_fail(error, "'%s' limits a command's first argument, which is not supported",
                          quoted);
    if (bar && !(rule->subcommand = command_subcommand(rule->command, slice_after(name, size + 1))))
        return store_fail(error, "broomd has no subcommand '%s'", quoted);
    return true;
}

static bool apply_commands(struct user *user, bool allows, struct slice name,
                           struct store_error *error)
{
    char quoted[QUOTE_SIZE];
    struct command_rule rule = {.allows = allows};
    if (slice_is(name, "@all")) {
        user->all_commands = allows;
        user->rules.size = 0;
        return true;
    }
    if (name.size > 0 && name.data[0] == '@') {
        rule.category = category_find(slice_after(name, 1));
        if (!rule.category)
            return store_fail(error, "there is no category '%s'",
                              slice_escape(name, quoted, sizeof quoted));
    } else if (!find_command(&rule, name, error)) {
        return false;
    }
    buffer_append(&user->rules, &rule, sizeof rule);
    return true;
}

/* Returns false if the word is no keyword. */
static bool apply_keyword(struct user *user, struct slice word)
{
    if (slice_is(word, "on") || slice_is(word, "off")) {
        user->enabled = slice_is(word, "on");
    } else if (slice_is(word, "nopass") || slice_is(word, "resetpass")) {
        user->nopass = slice_is(word, "nopass");
        user->passwords.size = 0;
    } else if (slice_is(word, "allkeys") || slice_is(word, "resetkeys")) {
        user->all_keys = slice_is(word, "allkeys");
        user->keys.size = 0;
    } else if (slice_is(word, "allchannels") || slice_is(word, "resetchannels")) {
        user->all_channels = slice_is(word, "allchannels");
        user->channels.size = 0;
    } else if (slice_is(word, "allcommands") || slice_is(word, "nocommands")) {
        user->all_commands = slice_is(word, "allcommands");
        user->rules.size = 0;
    } else if (slice_is(word, "reset")) {
        user_release(user);
        *user = (struct user){.name = user->name};
    } else {
        /* Redis's ACL SAVE writes these. They are about RESTORE, which broomd does not have. */
        return slice_is(word, "sanitize-payload") || slice_is(word, "skip-sanitize-payload");
    }
    return true;
}

static bool apply(struct user *user, struct slice word, struct store_error *error)
{
    switch (word.data[0]) {
    case '>':
    case '<':
    case '#':
    case '!':
        return apply_password(user, word.data[0], slice_after(word, 1), error);
    case '~':
    case '%':
        return apply_keys(user, word, error);
    case '&':
        return add_pattern(&user->channels, &user->all_channels, slice_after(word, 1),
                           KEY_READ | KEY_WRITE, error);
    case '+':
    case '-':
        return apply_commands(user, word.data[0] == '+', slice_after(word, 1), error);
    case '(':
        return store_fail(error, "selectors are not supported: make a second user");
    default:
        return apply_keyword(user, word) ||
               store_fail(error, "unknown rule (a password begins with >, and holds no space)");
    }
}

bool rule_apply(struct user *user, struct slice word, struct store_error *error)
{
    if (!apply(user, word, error))
        return false;
    bool failed =
        user->passwords.failed || user->rules.failed || user->keys.failed || user->channels.failed;
    return !failed || store_fail(error, "out of memory");
}
