/* A set or a hash as one command sees it. One that does not exist reads as empty, and is made by
 * its first member. */
#ifndef SERVER_COMMANDS_COLLECTION_H
#define SERVER_COMMANDS_COLLECTION_H

#include "server/commands/access.h"

/* The most members that a write may go through, since all other writes wait for it. It is as many
 * as one request can hold. */
#define COLLECTION_WRITE_MAX (UINT64_C(1) << 20)

#define NO_VALUE ((struct store_bytes){"", 0})

struct collection {
    struct call *call;
    struct store_bytes key;
    enum store_type type;
    bool exists;
    struct store_record header; /* if it exists */
};

/* A new, empty collection. Once it has a member, it replaces whatever the key at argv[index]
 * holds. */
static inline struct collection collection_new(struct call *call, size_t index,
                                               enum store_type type)
{
    return (struct collection){.call = call, .key = call_bytes(call, index), .type = type};
}

/* These find the key at argv[index], or reply with WRONGTYPE and return false. The first is for a
 * command that names members: STATS counts those as its lookups. The second counts the key as a
 * lookup. */
bool collection_open(struct collection *collection, struct call *call, size_t index,
                     enum store_type type);
bool collection_find(struct collection *collection, struct call *call, size_t index,
                     enum store_type type);

/* Makes it exist, with no member. */
void collection_create(struct collection *collection);

static inline uint64_t collection_count(const struct collection *collection)
{
    return collection->exists ? collection->header.count : 0;
}

/* Each returns whether the member was there. `value` may be NULL. */
static inline bool collection_get(const struct collection *collection, struct store_bytes member,
                                  struct store_bytes *value)
{
    return collection->exists &&
           store_member_get(collection->call->txn, &collection->header, member, value);
}

bool collection_put(struct collection *collection, struct store_bytes member,
                    struct store_bytes value);
bool collection_delete(struct collection *collection, struct store_bytes member);

/* Does something about the member at argv[index], and returns whether that counts. */
typedef bool collection_action(struct collection *collection, size_t index);

/* Acts on every `step`th argument from argv[first] on, asking the filter about several at once.
 * Returns how many counted. */
int64_t collection_each(struct collection *collection, size_t first, size_t step,
                        collection_action *action);

/* Visits every member, until `visit` returns false. */
void collection_walk(const struct collection *collection, bool values,
                     bool (*visit)(void *context, const struct store_record *member),
                     void *context);

/* Replies with an error, and returns false, if `members` are too many for one write. */
bool collection_write_fits(struct call *call, uint64_t members);

/* Whole commands, on the key at argv[1], that sets and hashes have in common. */

enum member_parts {
    MEMBER_NAME = 1 << 0,
    MEMBER_VALUE = 1 << 1,
};

void collection_answer_count(struct call *call, enum store_type type);
void collection_answer_exists(struct call *call, enum store_type type);
void collection_answer_delete(struct call *call, enum store_type type);

/* `begin` is reply_array(), reply_set() or reply_map(). */
void collection_answer_all(struct call *call, enum store_type type, unsigned parts,
                           void (*begin)(struct reply *reply, size_t count));

/* Reserves the least space that a reply of `count` strings takes, so that a reply which cannot fit
 * fails before anything is read. */
bool collection_reply_may_fit(struct call *call, uint64_t count);

#endif
