/* Published blocklists: hosts files, Adblock rules, networks and hashes, with their comments. */
#ifndef SERVER_TOOLS_FORMATS_LIST_H
#define SERVER_TOOLS_FORMATS_LIST_H

#include "server/tools/formats/reader.h"

bool list_read(struct reader *reader);

#endif
