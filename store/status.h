/* What can go wrong in the store, and how it is told. */
#ifndef STORE_STATUS_H
#define STORE_STATUS_H

#include <stdbool.h>

#define STORE_STATUSES(X)                                                                          \
    X(STORE_OK, "no error")                                                                        \
    X(STORE_WOULD_BLOCK, "the read may have to wait for the disk")                                 \
    X(STORE_RESTART, "the data changed during the read")                                           \
    X(STORE_NEXT_GROUP, "there may be room once the write buffer has been flushed")                \
    X(STORE_ENOMEM, "out of memory")                                                               \
    X(STORE_EFULL, "the database is full: delete keys or raise max_db_size")                       \
    X(STORE_ECRAMPED, "the database is full: it has used all the address space that this process " \
                      "has; delete keys, raise 'ulimit -v' or use a machine with more")            \
    X(STORE_ENOSPACE, "the disk is full: no space left in the data directory")                     \
    X(STORE_EQUOTA, "the disk quota of broomd's user is full: raise it, or delete other files")    \
    X(STORE_EFILESIZE, "a file is full: it has reached the size that 'ulimit -f' or the file "     \
                       "system allows")                                                            \
    X(STORE_EIO, "I/O error in the data directory: the disk is full or failing")                   \
    X(STORE_EDENIED,                                                                               \
      "no permission for the data directory or a file in it: check their owners and modes")        \
    X(STORE_EROFS, "the data directory is on a read-only file system")                             \
    X(STORE_EMISSING,                                                                              \
      "a file or directory is not there: check data_dir, and that its disk is mounted")            \
    X(STORE_EFILES, "too many open files: raise the limit, or lower max_clients")                  \
    X(STORE_ECORRUPT, "the stored record is damaged (bad checksum or page): run 'broomd check'")   \
    X(STORE_ETOOBIG, "the transaction is too large for one commit")                                \
    X(STORE_EKILLED, "the command was stopped: its client was killed, or broomd is stopping")      \
    X(STORE_ETIMEOUT, "the command was stopped: it held up others for max_command_seconds")        \
    X(STORE_ESNAPSHOT, "the command was stopped: too much was written while it ran; "              \
                       "scan in pieces instead")                                                   \
    X(STORE_EREADERS, "too many processes are reading the database")                               \
    X(STORE_EGROWN, "another process has made the data file larger than this one has mapped")      \
    X(STORE_ESPLIT,                                                                                \
      "LMDB could not split a page, a bug that its version 0.9.30 mends: upgrade it, or "          \
      "stop broomd and run 'broomd check --repair'; no data is lost")                              \
    X(STORE_EUNKNOWN,                                                                              \
      "an error that broomd does not know; 'broomd check' tells whether the data is sound")        \
    X(STORE_EHALTED, "stopped: a commit failed at its last step, so the state on disk is "         \
                     "unknown; check the disk and restart broomd")                                 \
    X(STORE_EMOVED, "stopped: a file of the database was removed or replaced while in use; "       \
                    "see the log and restart broomd")                                              \
    X(STORE_EREADONLY, "You can't write against a read only replica.")                             \
    X(STORE_ENOREPLICAS, "Not enough good replicas to write.")                                     \
    X(STORE_EUNCONFIRMED, "too few replicas confirmed the write: it is on this node's disk, "      \
                          "but a failover may lose it")

enum store_status {
#define X(name, text) name,
    STORE_STATUSES(X)
#undef X
};

/* The string is static. */
const char *store_strerror(enum store_status status);

/* Whether it is an error, and not a request to run the command again. */
static inline bool store_is_error(enum store_status status)
{
    return status >= STORE_ENOMEM;
}

/* A sentence for an operator: what failed, on which file, and what to do about it. */
struct store_error {
    char text[1024];
};

/* Fills in `error` and returns false. */
__attribute__((format(printf, 2, 3))) bool store_fail(struct store_error *error, const char *format,
                                                      ...);

#endif
