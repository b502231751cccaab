#include "server/reload.h"

#include <sys/stat.h>

#include "server/acl/acl.h"
#include "server/config/rules.h"
#include "server/monitor/log.h"
#include "server/net/tls.h"

struct reload {
    struct settings before, wanted;
};

/* Both the file and the resulting settings are checked. A file that drops the password and goes
 * back to loopback is valid, but the old address stays bound until a restart. */
bool settings_take_live(struct settings *running, const struct settings *wanted,
                        struct store_error *error)
{
    for (size_t i = 0; i < setting_count; i++) {
        if (setting_table[i].flags & SETTING_LIVE)
            setting_copy(&setting_table[i], running, wanted);
    }
    return settings_check(wanted, error) && settings_check(running, error);
}

static bool edit(void *context, struct settings *settings, struct store_error *error)
{
    struct reload *reload = context;
    reload->before = *settings;
    return settings_take_live(settings, &reload->wanted, error);
}

static void log_change(const struct setting *setting, const struct reload *reload)
{
    char old_text[SETTING_TEXT_SIZE], new_text[SETTING_TEXT_SIZE];
    const char *before = setting_print(setting, &reload->before, old_text);
    const char *wanted = setting_print(setting, &reload->wanted, new_text);
    if (!(setting->flags & SETTING_LIVE))
        log_line(LOG_LEVEL_WARNING, "%s needs a restart to become %s; it stays %s", setting->name,
                 wanted, before);
    else if (setting->flags & SETTING_SECRET)
        log_line(LOG_LEVEL_INFO, "%s %s", setting->name, *wanted ? "changed" : "removed");
    else
        log_line(LOG_LEVEL_INFO, "%s changed from %s to %s", setting->name, before, wanted);
}

/* A pipe that has been read would come back empty, and so reset everything, the password too. */
static bool can_reread(const char *path, struct store_error *error)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return store_fail(error, "%s is not a regular file, so it cannot be read again", path);
    return true;
}

static void reload_settings(struct live_settings *live, const struct settings_sources *sources)
{
    struct reload reload;
    struct store_error error;
    if (!can_reread(sources->file, &error) || !sources_load(sources, &reload.wanted, &error) ||
        !live_edit(live, edit, &reload, &error)) {
        log_line(LOG_LEVEL_ERROR, "reload failed, so the old settings stay: %s", error.text);
        return;
    }
    for (size_t i = 0; i < setting_count; i++) {
        if (!setting_equal(&setting_table[i], &reload.before, &reload.wanted))
            log_change(&setting_table[i], &reload);
    }
    log_line(LOG_LEVEL_INFO, "reloaded %s", sources->file);
}

/* This runs as an edit that changes nothing, so that it holds the settings' lock and no CONFIG SET
 * comes between reading and replacing. */
static bool reread_certificates(void *tls, struct settings *settings, struct store_error *error)
{
    struct tls *fresh = tls_load_in_date(settings, error);
    if (fresh)
        tls_replace(tls, fresh);
    return fresh != NULL;
}

static void reload_certificates(const struct services *services)
{
    struct store_error error;
    if (live_edit(services->settings, reread_certificates, services->tls, &error))
        log_line(LOG_LEVEL_INFO, "reloaded the TLS certificates");
    else
        log_line(LOG_LEVEL_ERROR, "reload failed, so the old certificates stay: %s", error.text);
}

void reload_all(const struct services *services, const struct settings_sources *sources)
{
    struct settings settings;
    struct store_error error;
    live_copy(services->settings, &settings);

    /* A password may be moving from one file to the other, so the one that has it goes last. */
    bool users_first = settings.password[0];
    if (settings.acl_file[0] && users_first)
        acl_reload(services, &error);
    if (sources->file)
        reload_settings(services->settings, sources);
    if (settings.acl_file[0] && !users_first)
        acl_reload(services, &error);

    live_copy(services->settings, &settings);
    if (settings.tls_port || settings.tls_replication)
        reload_certificates(services);
    else if (!sources->file && !settings.acl_file[0])
        log_line(LOG_LEVEL_WARNING, "nothing to reload: broomd was started without -c FILE");
}
