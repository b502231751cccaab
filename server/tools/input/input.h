/* The bytes that an import reads: a file, a pipe or the parts of an append-only file, unpacked. */
#ifndef SERVER_TOOLS_INPUT_INPUT_H
#define SERVER_TOOLS_INPUT_INPUT_H

#include <limits.h>
#include <stdio.h>

#include "server/tools/input/layer.h"

/* Called before each read of the file, and every INPUT_HEARTBEAT_MS while a pipe is silent. If it
 * returns false, the read fails with its error. */
struct input_heartbeat {
    bool (*beat)(void *context, bool idle, struct store_error *error);
    void *context;
};

#define INPUT_HEARTBEAT_MS 250

struct input {
    const char *name;   /* for messages */
    FILE *file;         /* the unpacked bytes */
    char extension[16]; /* of the unpacked file's name, with its dot; or empty */
    char packing[64];   /* as in "gzip and tar"; or empty */
    bool repeatable;    /* opening the path again would give the same bytes */

    bool failed; /* a read of `file` has, and `error` says why */
    struct store_error error;

    struct layer *top; /* private */
};

/* `path` is "-" for standard input, and must outlast the input, which must not move. Call
 * input_close() even if this fails. */
bool input_open(struct input *input, const char *path, struct input_heartbeat heartbeat,
                struct store_error *error);
void input_close(struct input *input);

#endif
