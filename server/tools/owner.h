/* When root runs a tool on another user's data directory, the files that it leaves there must be
 * that user's, or the daemon could no longer open them. In any other case these do nothing. */
#ifndef SERVER_TOOLS_OWNER_H
#define SERVER_TOOLS_OWNER_H

#include "store/status.h"

/* Becomes the directory's owner for good. */
bool owner_become(const char *directory, struct store_error *error);

/* For a tool that stays root to write elsewhere: makes LMDB's lock file, as the owner. */
bool owner_prepare_reading(const char *directory, struct store_error *error);

#endif
