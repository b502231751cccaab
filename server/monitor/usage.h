/* How often each command and subcommand has been called, and for how long: INFO commandstats. */
#ifndef SERVER_MONITOR_USAGE_H
#define SERVER_MONITOR_USAGE_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

enum {
    USAGE_SLOT_BITS = 9,
    USAGE_SLOTS = 1 << USAGE_SLOT_BITS, /* more than there are commands and subcommands */
    USAGE_NAME_SIZE = 40,
};

enum usage_outcome {
    USAGE_SUCCEEDED,
    USAGE_FAILED,   /* ran, and answered with an error */
    USAGE_REJECTED, /* was refused without running */
    USAGE_OUTCOMES,
};

struct usage {
    const void *_Atomic row;    /* of the command's table; NULL in a free slot, and set last */
    char name[USAGE_NAME_SIZE]; /* "get", or "client|info" */
    _Atomic uint64_t calls[USAGE_OUTCOMES];
    _Atomic uint64_t nanoseconds;
};

/* Any thread. All zeros is empty. A slot is taken at a command's first call, and kept. */
struct usage_table {
    struct usage slots[USAGE_SLOTS];
};

void usage_reset(struct usage_table *table);

/* Counts calls during one turn, on one thread. It updates the table and reads the clock only when
 * the command changes, so a pipeline of lookups does that once. Initialize only `table`. */
struct meter {
    struct usage_table *table;
    const void *row;
    struct usage *usage;
    int64_t since;
    uint64_t calls[USAGE_OUTCOMES];
};

/* What follows counts for `row`. `parent` is NULL except for a subcommand. */
void meter_switch(struct meter *meter, const void *row, const char *parent, const char *name);

/* What follows counts for nothing. A turn must end with this. */
void meter_stop(struct meter *meter);

static inline void meter_count(struct meter *meter, enum usage_outcome outcome)
{
    meter->calls[outcome]++;
}

#endif
