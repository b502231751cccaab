/* Shorthand for declaring a family of commands: an array of rows, beside their handlers, that ends
 * with an empty one. server/families.c lists the families. */
#ifndef SERVER_COMMANDS_FAMILY_H
#define SERVER_COMMANDS_FAMILY_H

#include "server/commands/command.h"

/* A row may end before `members`. */
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"

enum {
    READS = COMMAND_READS,
    WALKS = COMMAND_READS | COMMAND_WALKS,
    WRITES = COMMAND_WRITES,
    GROWS = COMMAND_WRITES | COMMAND_GROWS,
    DELETES = COMMAND_WRITES | COMMAND_TRY_FILTER,
    VALUES = COMMAND_VALUES,
    AFTER_COMMIT = COMMAND_AFTER_COMMIT,
    NO_AUTH = COMMAND_NO_AUTH,
    NO_QUEUE = COMMAND_NO_QUEUE,
    NO_MULTI = COMMAND_NO_MULTI,
    IRREVERSIBLE = COMMAND_AFTER_COMMIT | COMMAND_IRREVERSIBLE,
    LOGGED = COMMAND_LOGGED,
    WHILE_SUBSCRIBED = COMMAND_WHILE_SUBSCRIBED,
};

/* Categories. */
enum {
    KEYSPACE = CATEGORY_KEYSPACE,
    STRING = CATEGORY_STRING,
    SET = CATEGORY_SET,
    HASH = CATEGORY_HASH,
    BLOOM = CATEGORY_BLOOM,
    MATCH = CATEGORY_MATCH,
    PUBSUB = CATEGORY_PUBSUB,
    CONNECTION = CATEGORY_CONNECTION,
    TRANSACTION = CATEGORY_TRANSACTION,
    SCRIPTING = CATEGORY_SCRIPTING,
    ADMIN = CATEGORY_ADMIN,
    DANGEROUS = CATEGORY_DANGEROUS,
    FAST = CATEGORY_FAST,
};

/* The access that a key needs. */
enum {
    R = KEY_READ,
    W = KEY_WRITE,
    RW = KEY_READ | KEY_WRITE,
    R_OR_W = KEY_READ_OR_WRITE,
    W_OR_RW = KEY_WRITE | KEY_READ_BY_OPTION,
};

/* clang-format off */
#define NO_KEYS                     {0, 0, 0}
#define ONE_KEY(access)             {1, 1, 1, access, access}
#define TWO_KEYS(first, second)     {1, 2, 1, first, second}
#define ALL_KEYS(access)            {1, -1, 1, access, access}
#define FIRST_AND_REST(first, rest) {1, -1, 1, first, rest}
#define KEY_PAIRS(access)           {1, -1, 2, access, access}
#define MOVABLE_KEYS(access)        {0, 0, 0, access, access} /* the row's `is_key` finds them */

#define ONE_MEMBER   {2, 2, 1}
#define ALL_MEMBERS  {2, -1, 1}
#define MEMBER_PAIRS {2, -1, 2}
/* clang-format on */

#endif
