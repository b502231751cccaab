/* What handlers share: reading arguments, Redis's stock replies, and subcommands. */
#ifndef SERVER_COMMANDS_CALL_H
#define SERVER_COMMANDS_CALL_H

#include "server/commands/command.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The arguments for a "%.*s" that quotes a client in an error. */
#define QUOTED(slice) (int)((slice).size < 128 ? (slice).size : 128), (slice).data

static inline bool call_is(const struct call *call, size_t index, const char *word)
{
    return slice_is(call->argv[index], word);
}

static inline struct slice slice_of_bytes(struct store_bytes bytes)
{
    return (struct slice){bytes.data, bytes.size};
}

/* These reply with an error when they return false. */
bool call_integer(struct call *call, struct slice text, int64_t *value);
bool call_database(struct call *call, size_t index, unsigned *database);
bool call_value_fits(struct call *call, uint64_t size);

void call_reply_ok(struct call *call);
void call_reply_syntax_error(struct call *call);
void call_reply_arity_error(struct call *call);
void call_reply_string(struct call *call, const char *text);

/* A number as a bulk string. */
void call_reply_decimal(struct call *call, uint64_t number);

/* One pair of a map. */
void call_reply_field(struct call *call, const char *name, const char *text);

/* An empty buffer, charged like the reply, for text whose length must be known before it is sent.
 * call_scratch_release() fails the reply if the text did not fit. */
struct buffer call_scratch(const struct call *call);
void call_scratch_release(struct call *call, struct buffer *scratch);

/* Replies with the scratch buffer, by reply_bulk() or reply_verbatim(), and releases it. */
void call_reply_scratch(struct call *call, struct buffer *scratch,
                        void (*write)(struct reply *, struct slice));

/* One line of HELP. `parent` is NULL, except for a subcommand. */
void call_reply_usage(struct call *call, const char *parent, const char *name,
                      const char *arguments, const char *summary);

/* Counts what follows under this row of a table, and makes it the client's last command. */
void call_meter(const struct call *call, const void *row, const char *parent, const char *name);

/* The handler of a command that has subcommands. Runs the subcommand that argv[1] names. HELP is
 * provided. */
void call_subcommand(struct call *call);

#endif
