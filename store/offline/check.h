/* Verifies a database without changing it, beside a daemon if there is one. */
#ifndef STORE_OFFLINE_CHECK_H
#define STORE_OFFLINE_CHECK_H

#include "store/offline/task.h"

struct check_result {
    uint64_t keys, expiring_keys;
    uint64_t damaged;    /* blocks and long records of D, which nothing can rebuild */
    uint64_t repairable; /* faults in what is derived from D */
};

/* Tells the task of each problem. Returns false only if it could not read to the end. */
bool check_database(const struct task *task, struct check_result *result,
                    struct store_error *error);

#endif
