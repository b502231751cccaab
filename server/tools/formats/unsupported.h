/* What Redis's files may hold and broomd cannot. Each stops the import, or with
 * --skip-unsupported is counted and returns true. `key` says which key it is. */
#ifndef SERVER_TOOLS_FORMATS_UNSUPPORTED_H
#define SERVER_TOOLS_FORMATS_UNSUPPORTED_H

#include "server/tools/formats/reader.h"

/* `type` is as in "a sorted set". */
bool unsupported_type(struct reader *reader, struct slice key, const char *type);

bool unsupported_database(struct reader *reader, struct slice key);

#endif
