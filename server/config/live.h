/* The settings that are in effect. Any thread may read and change them. */
#ifndef SERVER_CONFIG_LIVE_H
#define SERVER_CONFIG_LIVE_H

#include <pthread.h>
#include <stdatomic.h>

#include "server/config/settings.h"

/* Changes `settings`, or returns false and says why not. */
typedef bool live_editor(void *context, struct settings *settings, struct store_error *error);

/* Puts `settings` into effect, or changes nothing and says why not. */
typedef bool live_applier(void *context, const struct settings *before,
                          const struct settings *settings, struct store_error *error);

struct live_settings {
    /* Copies for hot paths, to be read without the lock. */
    atomic_size_t max_value_size;
    _Atomic uint64_t max_db_size;
    atomic_uint max_clients;
    atomic_uint databases;
    atomic_uint max_command_seconds;
    _Atomic int64_t slowlog_nanoseconds; /* INT64_MAX for off */
    atomic_uint slowlog_length;
    atomic_uint generation; /* changes with any setting, for those who keep a copy of their own */

    /* Private. */
    live_applier *apply;
    void *context;
    pthread_mutex_t lock;
    struct settings current; /* under `lock` */
};

/* `apply` is called under the lock for each later change. */
void live_init(struct live_settings *live, const struct settings *settings, live_applier *apply,
               void *context);
void live_destroy(struct live_settings *live);

void live_copy(struct live_settings *live, struct settings *copy);

/* Lets `edit` change a copy of the settings, under the lock, and puts the result into effect, all
 * or none. `edit` must change only settings that are SETTING_LIVE. */
bool live_edit(struct live_settings *live, live_editor *edit, void *context,
               struct store_error *error);

#endif
