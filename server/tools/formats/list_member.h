/* Storing an entry, from any container. */
#ifndef SERVER_TOOLS_FORMATS_LIST_MEMBER_H
#define SERVER_TOOLS_FORMATS_LIST_MEMBER_H

#include "server/tools/formats/entry.h"
#include "server/tools/formats/reader.h"

/* Counts an entry that is stored otherwise than it was `written`. Returns false for one that must
 * be left out, as the end of the file has cut its prefix length. */
bool list_member_admit(struct reader *reader, const struct entry *entry, struct slice written);

/* `member` is in canonical form. Only a collection has exceptions, so they are skipped for keys. */
bool list_member_put(struct reader *reader, struct slice member, bool exception,
                     struct slice value);

void list_member_skip_unknown(struct reader *reader);

/* Stores a column or a field in canonical form. `last` is that of --key-end, if it was given. */
bool list_member_put_field(struct reader *reader, struct slice key, struct slice last,
                           struct slice value);

#endif
