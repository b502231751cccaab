/* What Redis's files may hold and broomd cannot. Each stops the import, or with --skip-unsupported
 * is counted and returns true. A skipped key is remembered, so that the report can name it and a
 * log's later commands do not bring back a part of it. */
#ifndef SERVER_TOOLS_FORMATS_UNSUPPORTED_H
#define SERVER_TOOLS_FORMATS_UNSUPPORTED_H

#include "server/tools/formats/reader.h"

#define UNSUPPORTED_NAMED_MAX 100 /* keys in a report */

/* The two types that a log changes with commands that import takes. */
extern const char unsupported_expiring_hash[], unsupported_module_value[];

/* `type` is static text, as in "a sorted set". */
bool unsupported_type(struct reader *reader, struct slice key, const char *type);

bool unsupported_database(struct reader *reader, struct slice key);

/* The type for which a key of the current database was skipped, or NULL. */
const char *unsupported_find(struct reader *reader, struct slice key);

/* The key has been deleted or replaced. */
void unsupported_forget(struct reader *reader, struct slice key);

/* Appends a line break and a line for each key that is named. */
void unsupported_list(const struct reader *reader, struct buffer *lines);

void unsupported_release(struct reader *reader);

#endif
