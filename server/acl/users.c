#include "server/acl/users.h"

#include <ctype.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/param.h>

#include "server/acl/rules.h"
#include "server/config/settings.h"
#include "server/config/text.h"

enum {
    USERS_MAX = 10000,
};

static int compare_names(struct slice a, struct slice b)
{
    int order = memcmp(a.data, b.data, MIN(a.size, b.size));
    return order != 0 ? order : (a.size > b.size) - (a.size < b.size);
}

/* The index of the first user whose name is not below `name`. */
static size_t position_of(const struct users *users, struct slice name)
{
    size_t low = 0, high = users->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare_names(users->all[middle].name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct user *users_find(const struct users *users, struct slice name)
{
    size_t at = position_of(users, name);
    return at < users->count && compare_names(users->all[at].name, name) == 0 ? &users->all[at]
                                                                              : NULL;
}

/* Returns a user who may do nothing, or NULL without memory. It moves when another is added. */
static struct user *add_user(struct users *users, struct slice name)
{
    size_t at = position_of(users, name);
    struct user *all = reallocarray(users->all, users->count + 1, sizeof *all);
    if (!all)
        return NULL;
    memmove(all + at + 1, all + at, (users->count - at) * sizeof *all);
    all[at] = (struct user){.name = name};
    users->all = all;
    users->count++;
    return &all[at];
}

static struct slice take_line(struct slice *rest)
{
    const char *end = memchr(rest->data, '\n', rest->size);
    struct slice line = {rest->data, end ? (size_t)(end - rest->data) : rest->size};
    *rest = slice_after(*rest, line.size + (end != NULL));
    return line;
}

/* The word is empty at the end of the line. */
static struct slice take_word(struct slice *line)
{
    text_take_blanks(line);
    struct slice word = {line->data, 0};
    while (line->size > 0 && !text_take_blanks(line)) {
        text_take_character(line);
        word.size = (size_t)(line->data - word.data);
    }
    return word;
}

static bool check_name(const struct users *users, struct slice name, struct store_error *error)
{
    for (size_t i = 0; i < name.size; i++)
        if (iscntrl((unsigned char)name.data[i]))
            return store_fail(error, "the user's name holds a control character");
    if (name.size == 0 || name.size > SETTINGS_USER_MAX || strchr("><#", name.data[0]))
        return store_fail(error, "expected a name of at most %d bytes after 'user'",
                          SETTINGS_USER_MAX);
    if (users_find(users, name))
        return store_fail(error, "user '%.*s' is defined twice", (int)name.size, name.data);
    return users->count < USERS_MAX || store_fail(error, "more than %d users", USERS_MAX);
}

static bool parse_line(struct users *users, struct slice line, struct store_error *error)
{
    if (memchr(line.data, '\0', line.size))
        return store_fail(error, "the line holds a NUL byte");
    struct slice word = take_word(&line);
    if (word.size == 0 || word.data[0] == '#')
        return true;
    if (!slice_is(word, "user"))
        return store_fail(error, "expected 'user', a name and rules, all on one line");
    if (!text_is_utf8(line)) /* a password would not be the one that its clients send */
        return store_fail(error, "the line is in a legacy encoding: save the file as UTF-8");

    struct slice name = take_word(&line);
    if (!check_name(users, name, error))
        return false;
    struct user *user = add_user(users, name);
    if (!user)
        return store_fail(error, "out of memory");
    for (unsigned number = 1; (word = take_word(&line)).size > 0; number++) {
        struct store_error cause;
        if (!rule_apply(user, word, &cause))
            return store_fail(error, "rule %u of user '%.*s': %s", number, (int)name.size,
                              name.data, cause.text);
    }
    return true;
}

static bool add_default_user(struct users *users, const char *password)
{
    struct user *user = add_user(users, slice_of(DEFAULT_USER));
    if (!user)
        return false;
    user->enabled = user->all_commands = user->all_keys = user->all_channels = true;
    user->nopass = !*password;
    struct password hashed = password_of(slice_of(password));
    if (*password)
        buffer_append(&user->passwords, &hashed, sizeof hashed);
    return !user->passwords.failed;
}

static bool parse(struct users *users, const char *name, const char *password,
                  struct store_error *error)
{
    struct slice rest = {users->text.data, users->text.size};
    for (unsigned number = 1; rest.size > 0; number++) {
        struct store_error cause;
        if (!parse_line(users, take_line(&rest), &cause))
            return store_fail(error, "%s:%u: %s", name, number, cause.text);
    }
    users->has_default = users_find(users, slice_of(DEFAULT_USER)) != NULL;
    if (users->text.failed || (!users->has_default && !add_default_user(users, password)))
        return store_fail(error, "out of memory for the users");
    users->default_user = users_find(users, slice_of(DEFAULT_USER));
    return true;
}

static void free_users(struct users *users)
{
    for (size_t i = 0; i < users->count; i++)
        user_release(&users->all[i]);
    free(users->all);
    if (users->text.data)
        sodium_memzero(users->text.data, users->text.size);
    buffer_release(&users->text);
    free(users);
}

struct users *users_parse(struct slice text, const char *name, const char *password,
                          struct store_error *error)
{
    struct users *users = calloc(1, sizeof *users);
    if (!users) {
        store_fail(error, "out of memory for the users");
        return NULL;
    }
    users->references = 1;
    buffer_append(&users->text, text.data, text.size);
    if (parse(users, name, password, error))
        return users;
    free_users(users);
    return NULL;
}

void users_release(struct users *users)
{
    if (users && --users->references == 0)
        free_users(users);
}
