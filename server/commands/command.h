/* Commands: the row that drives dispatch, arity, HELP and COMMAND, and what a handler gets.
 *
 * A handler may run on any thread, and may be run again from the start if its reply is discarded.
 * It writes exactly one reply and checks for no storage error: see store/store.h. Before it runs,
 * its arity has been checked, as have the sizes of its keys and members and, with COMMAND_GROWS,
 * of its other arguments and the room in the database. */
#ifndef SERVER_COMMANDS_COMMAND_H
#define SERVER_COMMANDS_COMMAND_H

#include "protocol/reply.h"
#include "server/commands/categories.h"
#include "server/commands/services.h"
#include "store/store.h"

struct call {
    const struct command *command;
    const struct slice *argv; /* argv[0] is the command's name */
    size_t argc;
    struct reply *reply;
    struct store_txn *txn;
    struct client *client; /* who is calling */
    struct meter *meter;   /* NULL unless the call counts in INFO commandstats */
    const struct services *services;
    size_t max_value_size;
    bool ran; /* set by dispatch(): the request was neither refused nor queued */
};

enum command_flags {
    COMMAND_READS = 1 << 0,
    COMMAND_WRITES = 1 << 1,       /* runs on the writer thread */
    COMMAND_GROWS = 1 << 2,        /* with WRITES: refused when the database is full */
    COMMAND_TRY_FILTER = 1 << 3,   /* with WRITES: only deletes, so a miss needs no writer */
    COMMAND_WALKS = 1 << 4,        /* reads any number of records, so never on a network thread */
    COMMAND_AFTER_COMMIT = 1 << 5, /* waits for the client's earlier writes to commit */
    COMMAND_NO_AUTH = 1 << 6,      /* allowed before AUTH */
    COMMAND_NO_QUEUE = 1 << 7,     /* runs at once inside MULTI */
    COMMAND_RUNS_QUEUE = 1 << 8,   /* is EXEC, which takes on the flags of the queued commands */
    COMMAND_VALUES = 1 << 9,       /* reads the values of its keys or members, not only headers */
    COMMAND_NO_MULTI = 1 << 10,    /* is refused inside MULTI */
    COMMAND_WHILE_SUBSCRIBED = 1 << 11, /* allowed to a subscriber in RESP2 */
    /* With AFTER_COMMIT: acts outside the store, and uses no `txn`. In a transaction it runs once,
     * after the commit: see server/session/deferred.h. */
    COMMAND_IRREVERSIBLE = 1 << 12,
    COMMAND_LOGGED = 1 << 20, /* is administrative: each call is logged with its user */
};

/* What a user must be allowed to do with a key, as in Redis. */
enum key_access {
    KEY_READ = 1 << 0,  /* the command returns the key's contents, or copies them elsewhere */
    KEY_WRITE = 1 << 1, /* it changes the key */
    KEY_READ_OR_WRITE = 1 << 2,  /* it tells no more than a write would, such as the key's size */
    KEY_READ_BY_OPTION = 1 << 3, /* KEY_READ applies with the option GET, IFEQ or IFNE */
};

/* Which arguments are keys, as in Redis: `first` is 0 for none, and `last` is -1 for the end. */
struct command_keys {
    int first, last, step;
    unsigned first_access, other_access; /* enum key_access, for argv[first] and for other keys */
};

/* A command's subcommands are an array that ends with an empty row. */
struct subcommand {
    const char *name; /* in lower case */
    void (*run)(struct call *call);
    int arity; /* as a command's, both names included */
    const char *arguments;
    const char *summary;
    unsigned categories; /* in addition to the command's */
    unsigned flags;      /* COMMAND_LOGGED, or 0 */
};

struct command {
    const char *name; /* in lower case */
    void (*run)(struct call *call);
    int arity; /* arguments, the name included; -N means at least N */
    unsigned flags;
    struct command_keys keys;
    unsigned categories; /* those that command_categories() cannot derive */
    const char *arguments;
    const char *summary;
    struct command_keys members; /* of the collection at the first key; most rows leave it out */

    /* In place of `keys`, where the arguments themselves say which of them are keys. */
    bool (*is_key)(const struct slice *argv, size_t argc, size_t index);

    const struct subcommand *subcommands; /* or NULL */
    struct command_keys channels;         /* those that the user must be allowed */
};

/* All the categories of a command, or of one of its subcommands if that is not NULL. The flags give
 * @read and @write, @admin implies @dangerous, and whatever is not @fast is @slow. */
unsigned command_categories(const struct command *command, const struct subcommand *subcommand);

/* Any letter case. NULL if the command has no such subcommand. */
const struct subcommand *command_subcommand(const struct command *command, struct slice name);

static inline bool arity_allows(int arity, size_t argc)
{
    return arity >= 0 ? argc == (size_t)arity : argc >= (size_t)-arity;
}

/* Whether argv[index], of `argc` arguments, is one of a row's `keys` or `members`. */
static inline bool command_keys_hold(struct command_keys keys, size_t index, size_t argc)
{
    int at = (int)index;
    int last = keys.last < 0 ? (int)argc + keys.last : keys.last;
    return keys.first > 0 && at >= keys.first && at <= last && (at - keys.first) % keys.step == 0;
}

/* Whether argv[index] is a key, in a request whose arity has been checked. */
static inline bool command_is_key(const struct command *command, const struct slice *argv,
                                  size_t argc, size_t index)
{
    return command->is_key ? command->is_key(argv, argc, index)
                           : command_keys_hold(command->keys, index, argc);
}

static inline struct store_bytes call_bytes(const struct call *call, size_t index)
{
    return (struct store_bytes){call->argv[index].data, call->argv[index].size};
}

#endif
