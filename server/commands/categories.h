/* The categories of commands, by which ACL rules grant many at once. They are Redis's, with
 * @bloom for BF.* and @match for MATCH.*. */
#ifndef SERVER_COMMANDS_CATEGORIES_H
#define SERVER_COMMANDS_CATEGORIES_H

/* X(constant, name), in the order in which Redis lists them. Some have no command here, and exist
 * so that a file written for Redis loads. */
#define CATEGORIES(X)                                                                              \
    X(KEYSPACE, "keyspace")                                                                        \
    X(READ, "read")                                                                                \
    X(WRITE, "write")                                                                              \
    X(SET, "set")                                                                                  \
    X(SORTEDSET, "sortedset")                                                                      \
    X(LIST, "list")                                                                                \
    X(HASH, "hash")                                                                                \
    X(STRING, "string")                                                                            \
    X(BITMAP, "bitmap")                                                                            \
    X(HYPERLOGLOG, "hyperloglog")                                                                  \
    X(GEO, "geo")                                                                                  \
    X(STREAM, "stream")                                                                            \
    X(BLOOM, "bloom")                                                                              \
    X(MATCH, "match")                                                                              \
    X(PUBSUB, "pubsub")                                                                            \
    X(ADMIN, "admin")                                                                              \
    X(FAST, "fast")                                                                                \
    X(SLOW, "slow")                                                                                \
    X(BLOCKING, "blocking")                                                                        \
    X(DANGEROUS, "dangerous")                                                                      \
    X(CONNECTION, "connection")                                                                    \
    X(TRANSACTION, "transaction")                                                                  \
    X(SCRIPTING, "scripting")

enum {
#define X(constant, name) CATEGORY_BIT_##constant,
    CATEGORIES(X)
#undef X
    CATEGORY_COUNT
};

enum category {
#define X(constant, name) CATEGORY_##constant = 1 << CATEGORY_BIT_##constant,
    CATEGORIES(X)
#undef X
};

/* By bit number. */
extern const char *const category_names[CATEGORY_COUNT];

#endif
