#include "server/config/live.h"

#include "store/base/clock.h"

static void adopt(struct live_settings *live, const struct settings *settings)
{
    live->current = *settings;
    live->generation++;
    live->max_value_size = settings->max_value_size;
    live->max_db_size = settings->max_db_size;
    live->databases = settings->databases;
    live->max_clients = settings->max_clients;
    live->max_command_seconds = settings->max_command_seconds;
    live->slowlog_nanoseconds = settings->slowlog_microseconds < 0
                                    ? INT64_MAX
                                    : settings->slowlog_microseconds * MICROSECOND;
    live->slowlog_length = settings->slowlog_length;
}

void live_init(struct live_settings *live, const struct settings *settings, live_applier *apply,
               void *context)
{
    live->apply = apply;
    live->context = context;
    pthread_mutex_init(&live->lock, NULL);
    adopt(live, settings);
}

void live_destroy(struct live_settings *live)
{
    pthread_mutex_destroy(&live->lock);
}

void live_copy(struct live_settings *live, struct settings *copy)
{
    pthread_mutex_lock(&live->lock);
    *copy = live->current;
    pthread_mutex_unlock(&live->lock);
}

bool live_edit(struct live_settings *live, live_editor *edit, void *context,
               struct store_error *error)
{
    pthread_mutex_lock(&live->lock);
    struct settings edited = live->current;
    bool accepted =
        edit(context, &edited, error) && live->apply(live->context, &live->current, &edited, error);
    if (accepted)
        adopt(live, &edited);
    pthread_mutex_unlock(&live->lock);
    return accepted;
}
