#include "server/config/live.h"

#include <sodium.h>

static void adopt(struct live_settings *live, const struct settings *settings)
{
    live->current = *settings;
    live->generation++;
    live->max_value_size = settings->max_value_size;
    live->max_db_size = settings->max_db_size;
    live->max_clients = settings->max_clients;
    live->max_command_seconds = settings->max_command_seconds;
    live->has_password = settings->password[0] != '\0';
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

/* Both sides are padded to one size, so the time does not tell the password's length either. */
bool live_password_matches(struct live_settings *live, struct slice guess)
{
    struct padded {
        size_t size;
        char text[SETTINGS_PASSWORD_MAX];
    } guessed = {.size = guess.size}, actual = {0};

    if (guess.size > 0 && guess.size <= sizeof guessed.text)
        memcpy(guessed.text, guess.data, guess.size);
    pthread_mutex_lock(&live->lock);
    actual.size = strlen(live->current.password);
    memcpy(actual.text, live->current.password, actual.size);
    pthread_mutex_unlock(&live->lock);

    bool matches = sodium_memcmp(&guessed, &actual, sizeof actual) == 0;
    sodium_memzero(&actual, sizeof actual);
    return matches;
}
