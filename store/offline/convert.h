/* Brings a database of format 1 or 2 to today's. */
#ifndef STORE_OFFLINE_CONVERT_H
#define STORE_OFFLINE_CONVERT_H

#include "store/store.h"

/* Call it before store_open(), with the same options. It writes a new file with all that the old
 * one and its journal hold, and renames that into place, so a failure or a crash leaves the old
 * data whole. It does nothing to a directory that needs nothing, or that store_open() will refuse.
 */
bool convert_if_old(const struct store_options *options, struct store_error *error);

#endif
