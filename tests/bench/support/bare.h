/* A data directory's tables, read through LMDB alone. Any error ends the program. */
#ifndef TESTS_BENCH_SUPPORT_BARE_H
#define TESTS_BENCH_SUPPORT_BARE_H

#include "store/levels/open_check.h"
#include "store/lmdb/binding.h"
#include "tests/bench/support/program.h"

static inline void bare_open(struct database *database, const char *directory)
{
    const struct database_options options = {
        .directory = directory,
        .readers = 1,
    };
    struct store_error error;
    struct tables tables = {.database = database};
    struct survey survey;
    if (!database_open(database, &options, &error) ||
        !survey_take(&survey, database, &tables, SURVEY_READ, &error))
        errx(1, "%s", error.text);
    tables_commit(&tables);
}

static inline void bare_check(int result)
{
    if (result != MDB_SUCCESS)
        errx(1, "LMDB failed: %s", mdb_strerror(result));
}

#endif
