/* One build of the filter: this tree's, or another's shared library. Benchmarks call both through
 * these pointers, so that neither has the cheaper call. */
#ifndef TESTS_BENCH_SUPPORT_LIBRARY_H
#define TESTS_BENCH_SUPPORT_LIBRARY_H

#include "filter/broom.h"

/* clang-format off */
#define LIBRARY_FUNCTIONS(X)                                                                       \
    X(create) X(destroy) X(load) X(lookup) X(lookup_many) X(insert) X(delete) X(adapt)             \
    X(sweep_due) X(sweep) X(expect) X(set_rehash_step) X(stat) X(kernel)
/* clang-format on */

struct library {
#define LIBRARY_FIELD(name) __typeof__(broom_##name) *(name);
    LIBRARY_FUNCTIONS(LIBRARY_FIELD)
#undef LIBRARY_FIELD
};

/* The libbroom.so at `path`, which stays loaded, or this tree's filter if that is NULL. */
struct library library_open(const char *path);

#endif
