/* Finding and writing the keys that a call names. */
#ifndef SERVER_COMMANDS_ACCESS_H
#define SERVER_COMMANDS_ACCESS_H

#include "server/commands/call.h"

enum string_lookup {
    STRING_ABSENT,
    STRING_FOUND,
    STRING_WRONG_TYPE, /* and the error has been replied */
};

/* As TYPE tells it. */
const char *access_type_name(enum store_type type);

void access_refuse_type(struct call *call);

/* Looks up the key at argv[index], whatever it holds, and reads no value. */
static inline bool access_peek(struct call *call, size_t index, struct store_record *record)
{
    return store_peek(call->txn, call_bytes(call, index), record);
}

static inline bool access_exists(struct call *call, size_t index)
{
    struct store_record record;
    return access_peek(call, index, &record);
}

/* The same with its value, if it is a string. */
static inline bool access_read(struct call *call, size_t index, struct store_record *record)
{
    return store_get(call->txn, call_bytes(call, index), record);
}

/* Reads the key at argv[1], which must be a string. */
static inline enum string_lookup access_string(struct call *call, struct store_record *record)
{
    if (!access_read(call, 1, record))
        return STRING_ABSENT;
    if (record->type == STORE_STRING)
        return STRING_FOUND;
    access_refuse_type(call);
    return STRING_WRONG_TYPE;
}

/* The same, where an absent key reads as `otherwise`. Returns false after an error. */
bool access_string_or(struct call *call, const char *otherwise, struct store_record *record);

/* For a command that looks up every argument in turn: call it before each. If the command stops
 * early it must drop the hints, as their bytes may be gone by the next request. */
static inline void access_look_ahead(struct call *call, size_t index)
{
    if (call->argc == 2 || index % STORE_HINTS != 1)
        return;
    store_hints_drop(call->txn);
    for (size_t i = index; i < index + STORE_HINTS && i < call->argc; i++)
        store_hint(call->txn, call_bytes(call, i));
}

/* Makes the key at argv[index] a string. */
void access_put(struct call *call, size_t index, struct store_bytes value, int64_t expires);

/* The same, if there is room: for values that the dispatcher has not seen among the arguments. */
void access_put_if_room(struct call *call, size_t index, struct store_bytes value, int64_t expires);

/* For keys and members that a row cannot point out to the dispatcher. Replies with an error, and
 * returns false, if one of `count` arguments from argv[first] on is too long for a `noun`. */
bool access_names_fit(struct call *call, size_t first, size_t count, const char *noun);

static inline bool access_same_key(const struct call *call, size_t a, size_t b)
{
    const struct slice *argv = call->argv;
    return argv[a].size == argv[b].size && memcmp(argv[a].data, argv[b].data, argv[a].size) == 0;
}

/* Whether the command can still succeed. A loop over records or random draws must check this. */
static inline bool access_goes_on(const struct call *call)
{
    return !call->reply->buffer.failed && store_txn_status(call->txn) == STORE_OK;
}

#endif
