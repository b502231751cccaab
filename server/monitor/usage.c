#include "server/monitor/usage.h"

#include <pthread.h>
#include <stdio.h>

#include "store/base/clock.h"

#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

/* The slot that holds the row, or the free one where it would go. */
static struct usage *slot_of(struct usage_table *table, const void *row)
{
    size_t at = (size_t)((uintptr_t)row * GOLDEN_RATIO >> (64 - USAGE_SLOT_BITS));
    for (const void *held; (held = table->slots[at].row) && held != row;)
        at = (at + 1) % USAGE_SLOTS;
    return &table->slots[at];
}

static struct usage *usage_of(struct usage_table *table, const void *row, const char *parent,
                              const char *name)
{
    static pthread_mutex_t adding = PTHREAD_MUTEX_INITIALIZER;
    struct usage *usage = slot_of(table, row);
    if (usage->row == row)
        return usage;

    pthread_mutex_lock(&adding);
    usage = slot_of(table, row);
    if (!usage->row) {
        (void)snprintf(usage->name, sizeof usage->name, "%s%s%s", parent ? parent : "",
                       parent ? "|" : "", name);
        usage->row = row;
    }
    pthread_mutex_unlock(&adding);
    return usage;
}

void usage_reset(struct usage_table *table)
{
    for (struct usage *usage = table->slots; usage < table->slots + USAGE_SLOTS; usage++) {
        usage->nanoseconds = 0;
        for (size_t i = 0; i < USAGE_OUTCOMES; i++)
            usage->calls[i] = 0;
    }
}

static void record(const struct meter *meter, int64_t now)
{
    if (!meter->usage)
        return;
    meter->usage->nanoseconds += (uint64_t)(now - meter->since);
    for (size_t i = 0; i < USAGE_OUTCOMES; i++)
        if (meter->calls[i] > 0)
            meter->usage->calls[i] += meter->calls[i];
}

void meter_switch(struct meter *meter, const void *row, const char *parent, const char *name)
{
    int64_t now = clock_monotonic();
    record(meter, now);
    *meter = (struct meter){meter->table, row, usage_of(meter->table, row, parent, name), now, {0}};
}

void meter_stop(struct meter *meter)
{
    if (meter->usage)
        record(meter, clock_monotonic());
    *meter = (struct meter){.table = meter->table};
}
