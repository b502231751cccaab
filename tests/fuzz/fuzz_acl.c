/* An ACL file is either refused in one plain line, or gives users who read back the same from what
 * ACL LIST would print. */
#include <sodium.h>

#include "server/acl/users.h"
#include "server/commands/family.h"
#include "server/commands/index.h"
#include "tests/fuzz/fuzz.h"

static const struct subcommand subcommands[] = {
    {.name = "get"},
    {.name = "set", .categories = ADMIN},
    {0},
};

static const struct command commands[] = {
    {.name = "get", .flags = READS, .categories = STRING | FAST},
    {.name = "set", .flags = WRITES, .categories = STRING},
    {.name = "config", .subcommands = subcommands},
    {0},
};

static void require_same_rights(const struct user *a, const struct user *b, struct slice name)
{
    REQUIRE(slice_equals(a->name, b->name));
    REQUIRE(user_accepts(a, slice_of("pw")) == user_accepts(b, slice_of("pw")));
    REQUIRE(user_may_use_channel(a, name) == user_may_use_channel(b, name));
    for (unsigned access = R; access <= R_OR_W; access++)
        REQUIRE(user_may_use_key(a, name, access) == user_may_use_key(b, name, access));
    for (const struct command *command = commands; command->name; command++) {
        REQUIRE(user_may_run(a, command, NULL) == user_may_run(b, command, NULL));
        for (const struct subcommand *row = command->subcommands; row && row->name; row++)
            REQUIRE(user_may_run(a, command, row) == user_may_run(b, command, row));
    }
}

static void require_round_trip(const struct users *users, struct slice name)
{
    struct buffer text = {0};
    for (size_t i = 0; i < users->count; i++) {
        user_describe(&users->all[i], &text);
        buffer_append(&text, "\n", 1);
    }
    struct store_error error;
    struct users *again = users_parse((struct slice){text.data, text.size}, "acl", "", &error);
    REQUIRE(again && again->count == users->count);
    for (size_t i = 0; i < users->count; i++) {
        REQUIRE(users_find(users, users->all[i].name) == &users->all[i]);
        require_same_rights(&users->all[i], &again->all[i], slice_of("a"));
        require_same_rights(&users->all[i], &again->all[i], name);
    }
    users_release(again);
    buffer_release(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (command_count() == 0) {
        REQUIRE(sodium_init() >= 0);
        command_index_add(commands);
    }
    struct store_error error;
    struct slice text = {(const char *)data, size};
    struct users *users = users_parse(text, "acl", "pw", &error);
    REQUIRE(users || fuzz_is_plain_line(error.text));
    if (users)
        require_round_trip(users, slice_after(text, size - size / 8));
    users_release(users);
    return 0;
}
