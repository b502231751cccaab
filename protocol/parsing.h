/* The types that the parsers of arrays and of typed lines share. */
#ifndef PROTOCOL_PARSING_H
#define PROTOCOL_PARSING_H

#include "protocol/buffer.h"
#include "protocol/slice.h"

struct request_limits {
    size_t line;      /* bytes in a typed line */
    size_t arguments; /* arguments in a request, the command's name included */
    size_t argument;  /* bytes in one argument of a RESP array */
};

/* How far an unfinished request has been read, so that no byte is scanned again as more arrive.
 * All zeros means "from the start", which is always safe. */
struct request_progress {
    size_t scanned;
    size_t missing; /* arguments still to come */
    size_t needed;  /* the request is known to be at least this long */
};

/* What is left of a request that was refused before all of it had arrived. */
struct request_rest {
    size_t bytes;
    size_t arguments; /* after those bytes */
};

/* A parsed request. `argv` points into the input and into `storage`, and lasts until either is
 * changed. Start from all zeros, with a budget in `storage` if wanted. */
struct request {
    const struct slice *argv;
    size_t argc;              /* 0 for a blank line or an empty array, which get no reply */
    size_t size;              /* bytes of input that the request took */
    const char *error;        /* one line, after REQUEST_MISTYPED or REQUEST_INVALID */
    struct request_rest rest; /* after REQUEST_INVALID: not zero if an argument was too long */
    struct buffer storage;
    char error_text[sizeof "expected '$', got 'x'"]; /* for an error that is not static */
};

/* The errors for passing a limit. */
#define REQUEST_TOO_MANY_ARGUMENTS "invalid multibulk length: too many arguments"
#define REQUEST_ARGUMENT_TOO_LONG "invalid bulk length: the argument is too long"
#define REQUEST_NO_MEMORY "the request does not fit in max_client_memory"

enum request_status {
    REQUEST_COMPLETE,
    REQUEST_PARTIAL,  /* call again with the same bytes and more */
    REQUEST_MISTYPED, /* a typed line of `size` bytes is wrong; the next one can be read */
    REQUEST_INVALID,  /* the stream cannot be followed any further, unless by request_skip() */
};

#endif
