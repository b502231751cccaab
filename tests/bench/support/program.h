/* What every benchmark program needs: options, memory, a stopwatch and a way to print results.
 * Any failure ends the program with a message. */
#ifndef TESTS_BENCH_SUPPORT_PROGRAM_H
#define TESTS_BENCH_SUPPORT_PROGRAM_H

#include <err.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "store/base/clock.h"

/* One of the three pointers is set, and holds the default. Counts may end in k or M. */
struct program_option {
    const char *name;
    const char *help;
    uint64_t *count;
    double *real;
    const char **text;
    uint64_t least; /* for a count */
};

/* Reads "--name value" pairs, and answers --help. `options` ends with a NULL name. */
void program_parse(int argc, char **argv, const char *purpose,
                   const struct program_option *options);

struct figure {
    const char *name;
    double value;
};

/* Prints a line of JSON: PRINT_ROW("broom", {"lookup_ns", 9.5}, {"insert_ns", 40}). */
#define PRINT_ROW(name, ...) program_print(name, (const struct figure[]){__VA_ARGS__, {NULL, 0}})
void program_print(const char *name, const struct figure *figures);

/* Zeroed, resident memory that bypasses malloc, so that it disturbs no heap being measured. */
void *pages_allocate(size_t size);
void *pages_allocate_huge(size_t size);
void pages_free(void *pages, size_t size);

/* One line of /proc/self/smaps_rollup, such as "Anonymous:", in bytes. */
double pages_resident(const char *label);

/* Nanoseconds of CPU time, so that background threads count and other processes do not. */
static inline int64_t clock_cpu(void)
{
    return clock_read(CLOCK_PROCESS_CPUTIME_ID);
}

static inline double cpu_ns_each(int64_t start, uint64_t count)
{
    return (double)(clock_cpu() - start) / (double)count;
}

static inline double share(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : 0;
}

#endif
