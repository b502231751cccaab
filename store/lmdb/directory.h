/* The files of a data directory. */
#ifndef STORE_LMDB_DIRECTORY_H
#define STORE_LMDB_DIRECTORY_H

#include <limits.h>
#include <stddef.h>
#include <stdint.h>

#include "store/status.h"

#define DIRECTORY_DATA "data.mdb"
#define DIRECTORY_READERS "lock.mdb" /* LMDB's */
#define DIRECTORY_LOCK "broomd.lock"

bool directory_path(char path[PATH_MAX], const char *directory, const char *name,
                    struct store_error *error);

/* Makes the directory if it is missing, and takes the lock that every writing process holds.
 * Returns a descriptor to close, or -1. */
int directory_lock(const char *directory, struct store_error *error);

/* Whether it has a data.mdb. If it cannot tell it says yes, so that opening finds the fault. */
bool directory_holds_data(const char *directory);

/* Makes a file's name durable. Sets errno if it fails. */
bool directory_sync_name(const char *path);

/* A temporary database lies beside the data file. If data.mdb is a symbolic link, that is the file
 * it leads to, so that the link stays and the data keeps its disk. */
bool directory_temporary_path(char path[PATH_MAX], const char *directory,
                              struct store_error *error);

/* Durably renames a synced temporary to the data file. */
bool directory_adopt(const char *directory, const char *temporary, struct store_error *error);

/* Tells an open file from whatever may later be given its name. */
struct file_identity {
    uint64_t device, inode;
};

struct file_identity file_identity_of(int fd);

/* Whether the path is known to lead nowhere, or to another file. */
bool file_has_moved(const char *path, struct file_identity identity);

/* Syncs a file, and has its first `size` bytes, or all for 0, read from the disk again. After a
 * failed write to the disk, Linux keeps the pages in its cache and calls them clean, so that a
 * later sync succeeds without them. This ends the process's fcntl() locks on the file. */
void file_drop_cache(const char *path, size_t size);

#endif
