#include "server/config/sources.h"

#include <errno.h>

#include "server/config/file.h"

bool sources_add_flag(struct settings_sources *sources, const struct setting *setting,
                      const char *value, struct store_error *error)
{
    if (!setting_parse(setting, slice_of(value), &sources->flags, error))
        return false;
    sources->flagged |= UINT64_C(1) << (setting - setting_table);
    return true;
}

static bool load_file(const char *path, struct settings *settings, struct store_error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return store_fail(error, "%s: cannot open: %s", path, strerror(errno));
    bool loaded = settings_read(settings, file, path, error);
    fclose(file);
    return loaded;
}

bool sources_load(const struct settings_sources *sources, struct settings *settings,
                  struct store_error *error)
{
    settings_default(settings);
    if (sources->file && !load_file(sources->file, settings, error))
        return false;
    for (size_t i = 0; i < setting_count; i++) {
        if (sources->flagged >> i & 1)
            setting_copy(&setting_table[i], settings, &sources->flags);
    }
    return true;
}
