#include "server/families.h"

#include "server/commands/index.h"

/* X(name) stands for the array name_commands. HELP lists the commands in this order. */
#define FAMILIES(X)                                                                                \
    X(string)                                                                                      \
    X(substring)                                                                                   \
    X(number)                                                                                      \
    X(set)                                                                                         \
    X(algebra)                                                                                     \
    X(hash)                                                                                        \
    X(sampling)                                                                                    \
    X(bloom)                                                                                       \
    X(match)                                                                                       \
    X(key)                                                                                         \
    X(expiry)                                                                                      \
    X(keyspace)                                                                                    \
    X(transaction)                                                                                 \
    X(greeting)                                                                                    \
    X(pubsub)                                                                                      \
    X(client)                                                                                      \
    X(acl)                                                                                         \
    X(diagnosis)                                                                                   \
    X(report)                                                                                      \
    X(config)                                                                                      \
    X(replication)                                                                                 \
    X(catalog)

#define DECLARE(name) extern const struct command name##_commands[];
#define ADD(name) command_index_add(name##_commands);

FAMILIES(DECLARE)

void families_register(void)
{
    FAMILIES(ADD)
}
