#include "server/acl/acl.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <sys/stat.h>

#include "server/commands/index.h"
#include "server/config/live.h"
#include "server/config/rules.h"
#include "server/config/text.h"
#include "server/monitor/clients.h"
#include "server/monitor/log.h"

enum {
    FILE_MAX = 16 << 20,
};

/* Appends the file's lines to `lines`, in UTF-8 and each ending in a line feed. */
static bool read_lines(FILE *file, const char *path, struct buffer *lines,
                       struct store_error *error)
{
    struct text text;
    struct store_error why;
    struct slice line;
    enum text_status status = text_open(&text, file, &why) ? TEXT_OK : TEXT_FAILED;
    while (status == TEXT_OK && lines->size <= FILE_MAX &&
           (status = text_line(&text, FILE_MAX, &line, &why)) == TEXT_OK) {
        buffer_append(lines, line.data, line.size);
        buffer_append(lines, "\n", 1);
    }
    text_close(&text);
    if (status == TEXT_FAILED)
        return store_fail(error, "%s:%" PRIu64 ": %s", path, text.line, why.text);
    if (status != TEXT_END)
        return store_fail(error, "acl_file %s is larger than %d MB", path, FILE_MAX >> 20);
    return !lines->failed || store_fail(error, "out of memory for acl_file %s", path);
}

/* A pipe is refused because it would be empty at the next reload, which would remove every user. */
static bool read_file(const char *path, struct buffer *lines, struct store_error *error)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return store_fail(error, "acl_file %s is not a regular file", path);
    FILE *file = fopen(path, "re");
    if (!file)
        return store_fail(error, "cannot open acl_file %s: %s", path, strerror(errno));
    bool whole = read_lines(file, path, lines, error);
    (void)fclose(file);
    return whole;
}

/* A user who is enabled and needs no password, or NULL. */
static const struct user *find_open_user(const struct users *users)
{
    for (size_t i = 0; i < users->count; i++)
        if (users->all[i].enabled && users->all[i].nopass)
            return &users->all[i];
    return NULL;
}

static struct users *parse(const struct buffer *text, const struct settings *settings,
                           struct store_error *error)
{
    struct users *users = users_parse((struct slice){text->data, text->size}, settings->acl_file,
                                      settings->password, error);
    /* A file that was emptied by accident would leave only the default user, open to all. */
    if (users && settings->acl_file[0] && users->count == 1 && !users->has_default) {
        store_fail(error, "acl_file %s defines no user", settings->acl_file);
        users_release(users);
        return NULL;
    }
    const struct user *open = users ? find_open_user(users) : NULL;
    if (!open || !settings_admit_other_machines(settings) || settings->allow_unauthenticated)
        return users;
    store_fail(error,
               "bind %s lets other machines connect, and user '%.*s' has no password: give it "
               "one, turn it off in acl_file, or start with 'allow_unauthenticated yes'",
               settings->bind, (int)open->name.size, open->name.data);
    users_release(users);
    return NULL;
}

/* Takes `users`, which may be NULL, and returns them unless they would open a closed daemon only
 * because a line is missing. The caller holds the lock of the live settings. */
static struct users *unless_opening(const struct acl *acl, struct users *users,
                                    const struct settings *settings, struct store_error *error)
{
    const struct user *before = acl->users ? acl->users->default_user : NULL;
    bool was_open = !before || (before->enabled && before->nopass);
    if (!users || was_open || !settings->acl_file[0] || users->has_default || settings->password[0])
        return users;
    store_fail(error,
               "a client that sends no AUTH could do everything: define user 'default' in %s, or "
               "set a password",
               settings->acl_file);
    users_release(users);
    return NULL;
}

static void warn_of_surprises(const struct users *users, const struct settings *settings)
{
    if (users->has_default && settings->password[0])
        log_line(LOG_LEVEL_WARNING, "%s defines the default user, so 'password' admits nobody",
                 settings->acl_file);
    if (!users->has_default && !settings->password[0])
        log_line(LOG_LEVEL_WARNING,
                 "a client that sends no AUTH may do everything: add 'user default off' to %s",
                 settings->acl_file);
}

struct users *acl_read(const struct settings *settings, struct store_error *error)
{
    struct buffer text = {0};
    struct users *users = NULL;
    if (!settings->acl_file[0] || read_file(settings->acl_file, &text, error))
        users = parse(&text, settings, error);
    if (text.data)
        sodium_memzero(text.data, text.size);
    buffer_release(&text);
    return users;
}

static bool load(void *acl, struct settings *settings, struct store_error *error)
{
    struct users *users = unless_opening(acl, acl_read(settings, error), settings, error);
    if (!users)
        return false;
    if (settings->acl_file[0])
        warn_of_surprises(users, settings);
    acl_replace(acl, users);
    return true;
}

bool acl_init(struct acl *acl, const struct settings *settings, struct store_error *error)
{
    acl->users = NULL;
    pthread_mutex_init(&acl->lock, NULL);
    refusals_init(&acl->refusals);
    struct settings copy = *settings;
    return load(acl, &copy, error);
}

void acl_destroy(struct acl *acl)
{
    users_release(acl->users);
    refusals_clear(&acl->refusals);
}

struct users *acl_users(struct acl *acl)
{
    pthread_mutex_lock(&acl->lock);
    struct users *users = users_share(acl->users);
    pthread_mutex_unlock(&acl->lock);
    return users;
}

struct users *acl_prepare(struct acl *acl, const struct settings *settings,
                          struct store_error *error)
{
    return unless_opening(acl, parse(&acl->users->text, settings, error), settings, error);
}

void acl_replace(struct acl *acl, struct users *users)
{
    pthread_mutex_lock(&acl->lock);
    struct users *old = acl->users;
    if (old)
        users->default_logouts = old->default_logouts + !old->default_user->enabled;
    acl->users = users;
    pthread_mutex_unlock(&acl->lock);
    users_release(old);
}

/* Closing the connections that a reload has revoked. A session also checks its own user before each
 * request, which covers one that authenticates during the reload. */

static void close_if_revoked(void *context, struct client *client)
{
    const struct users *users = context;
    const struct user *user = users_find(users, slice_of(client_user(client)));
    bool enabled = user && user->enabled;
    if (client->type == CLIENT_REPLICA
            ? !enabled || !user_may_run(user, command_find(slice_of("replicate")), NULL)
            : !enabled && user != users->default_user)
        client_kill(client);
    else if (client->subscriptions > 0)
        client->notify(client); /* so that its session checks its channels */
}

void acl_close_revoked(const struct services *services)
{
    struct users *users = acl_users(services->acl);
    clients_visit(services->clients, close_if_revoked, users);
    users_release(users);
}

bool acl_reload(const struct services *services, struct store_error *error)
{
    if (!live_edit(services->settings, load, services->acl, error)) {
        log_line(LOG_LEVEL_ERROR, "reload failed, so the old users stay: %s", error->text);
        return false;
    }
    acl_close_revoked(services);
    struct users *users = acl_users(services->acl);
    log_line(LOG_LEVEL_INFO, "reloaded the users: there are %zu", users->count);
    users_release(users);
    return true;
}
