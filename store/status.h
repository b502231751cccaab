/* What can go wrong in the store, and how it is told. */
#ifndef STORE_STATUS_H
#define STORE_STATUS_H

#include <stdbool.h>

#define STORE_STATUSES(X)                                                                          \
    X(STORE_OK, "no error")                                                                        \
    X(STORE_WOULD_BLOCK, "the read may have to wait for the disk")                                 \
    X(STORE_RESTART, "the data changed during the read")                                           \
    X(STORE_ENOMEM, "out of memory")                                                               \
    X(STORE_EFULL, "the database is full: delete keys or raise max_db_size")                       \
    X(STORE_ENOSPACE, "the disk is full: no space left for the data file")                         \
    X(STORE_EIO, "I/O error on the data file: the disk is full or failing")                        \
    X(STORE_ECORRUPT, "the stored record is damaged (bad checksum or page): run 'broomd check'")   \
    X(STORE_ETOOBIG, "the transaction is too large for one commit")                                \
    X(STORE_EREADERS, "too many processes are reading the database")                               \
    X(STORE_EHALTED, "stopped: a commit failed at its last step, so the state on disk is "         \
                     "unknown; check the disk and restart broomd")

enum store_status {
#define X(name, text) name,
    STORE_STATUSES(X)
#undef X
};

/* The string is static. */
const char *store_strerror(enum store_status status);

/* Classifies what an LMDB function returned. */
enum store_status store_status_of(int lmdb_result);

/* A sentence for an operator: what failed, on which file, and what to do about it. */
struct store_error {
    char text[1024];
};

/* Fills in `error` and returns false. */
__attribute__((format(printf, 2, 3))) bool store_fail(struct store_error *error, const char *format,
                                                      ...);

#endif
