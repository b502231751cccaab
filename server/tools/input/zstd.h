/* zstd, through its own library: libarchive refuses the windows that `zstd --long` makes. */
#ifndef SERVER_TOOLS_INPUT_ZSTD_H
#define SERVER_TOOLS_INPUT_ZSTD_H

#include "server/tools/input/layer.h"

/* Puts a stage on `*top`. It is there to be closed even after a failure. */
bool zstd_push(struct layer **top, struct store_error *error);

#endif
