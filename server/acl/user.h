/* One user: its passwords, and the commands, keys and channels that it may use. A user is constant
 * once it has been parsed, so any thread may ask about it. */
#ifndef SERVER_ACL_USER_H
#define SERVER_ACL_USER_H

#include "server/commands/command.h"

#define DEFAULT_USER "default"

enum {
    PASSWORD_HASH_SIZE = 32, /* SHA-256, as in Redis's files */
};

struct password {
    unsigned char hash[PASSWORD_HASH_SIZE];
};

/* Allows or denies either a category or a command. The last rule that fits a request decides. */
struct command_rule {
    bool allows;
    unsigned category; /* or 0 */
    const struct command *command;
    const struct subcommand *subcommand; /* NULL for all of them */
};

struct pattern {
    struct slice glob;
    bool is_prefix;  /* its only special character is a final star */
    unsigned access; /* for keys: KEY_READ, KEY_WRITE or both */
};

/* Only if `is_prefix`. */
static inline struct slice pattern_prefix(const struct pattern *pattern)
{
    return (struct slice){pattern->glob.data, pattern->glob.size - 1};
}

/* Each buffer is an array of the type that its comment names. The slices point into the text from
 * which the user was parsed. */
struct user {
    struct slice name;
    bool enabled, nopass;
    bool all_commands; /* what holds if no rule fits */
    bool all_keys, all_channels;
    struct buffer passwords; /* struct password */
    struct buffer rules;     /* struct command_rule */
    struct buffer keys;      /* struct pattern */
    struct buffer channels;  /* struct pattern */
};

#define USER_EACH(type, item, buffer)                                                              \
    for (const struct type *(item) = (const void *)(buffer).data;                                  \
         (item) && (const char *)(item) < (buffer).data + (buffer).size; (item)++)

void user_release(struct user *user);

struct password password_of(struct slice text);

/* Takes the same time wherever the guess is wrong. */
bool user_accepts(const struct user *user, struct slice guess);

/* `subcommand` may be NULL. */
bool user_may_run(const struct user *user, const struct command *command,
                  const struct subcommand *subcommand);

/* `access` is an enum key_access without KEY_READ_BY_OPTION. As in Redis, one pattern must grant
 * all of it. */
bool user_may_use_key(const struct user *user, struct slice key, unsigned access);

/* The first pattern that grants it, or NULL. A user with `all_keys` has no patterns. */
const struct pattern *user_key_pattern(const struct user *user, struct slice key, unsigned access);

bool user_may_use_channel(const struct user *user, struct slice channel);

/* Appends the user as a line of an ACL file, without a line break, and with passwords hashed. */
void user_describe(const struct user *user, struct buffer *text);

#endif
