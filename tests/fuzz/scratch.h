/* For the targets that open a store in a temporary directory. */
#ifndef TESTS_FUZZ_SCRATCH_H
#define TESTS_FUZZ_SCRATCH_H

#include <ftw.h>

#include "store/store.h"
#include "tests/fuzz/fuzz.h"

/* A store's `report`, for which any error is a failure. */
static inline void fuzz_report(enum store_event event, const char *text)
{
    fuzz_require(event != STORE_EVENT_ERROR, text, __FILE__, __LINE__);
}

static inline int fuzz_remove_entry(const char *path, const struct stat *status, int type,
                                    struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static inline bool fuzz_remove_directory(const char *directory)
{
    return nftw(directory, fuzz_remove_entry, 4, FTW_DEPTH | FTW_PHYS) == 0;
}

#endif
