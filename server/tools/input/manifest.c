#include "server/tools/input/manifest.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "protocol/request.h"

#define SUFFIX ".manifest"
#define LINE_SIZE 2048

static bool is_directory(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static bool has_suffix(const char *name, const char *suffix)
{
    size_t size = strlen(name);
    return size > strlen(suffix) && strcmp(name + size - strlen(suffix), suffix) == 0;
}

/* A directory's manifest may have any name before the suffix, but a file that is named so could
 * also be a list. */
bool manifest_is_meant(const char *path)
{
    return has_suffix(path, ".aof" SUFFIX) || is_directory(path);
}

static bool find(const char *directory, char path[PATH_MAX], struct store_error *error)
{
    DIR *listing = opendir(directory);
    if (!listing)
        return store_fail(error, "cannot list it: %s", strerror(errno));
    unsigned found = 0;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (has_suffix(entry->d_name, SUFFIX) && found++ == 0)
            snprintf(path, PATH_MAX, "%s/%s", directory, entry->d_name);
    }
    closedir(listing);
    return found == 1 || store_fail(error, "this is a directory, and not one with the manifest of "
                                           "an append-only file: name a file in it");
}

/* The word after `name`, or an empty one. */
static struct slice property(const struct request *words, const char *name)
{
    for (size_t i = 0; i + 1 < words->argc; i += 2) {
        if (slice_is(words->argv[i], name))
            return words->argv[i + 1];
    }
    return slice_of("");
}

/* A line is "file NAME seq N type T", quoted as a typed command is. The type is b for the base, i
 * for what follows it, and h for history. */
static bool add_part(const char *line, struct slice directory, struct buffer *parts)
{
    static const struct request_limits limits = {
        .line = LINE_SIZE, .arguments = LINE_SIZE, .argument = LINE_SIZE};
    struct request words = {0};
    struct request_progress progress = {0};
    bool named = request_parse(&words, &progress, slice_of(line), &limits) == REQUEST_COMPLETE;
    if (named) {
        struct slice name = property(&words, "file"), type = property(&words, "type");
        named = name.size > 0 && type.size > 0 && !memchr(name.data, '/', name.size) &&
                !memchr(name.data, '\0', name.size);
        if (named && !slice_is(type, "h")) {
            buffer_append(parts, directory.data, directory.size);
            buffer_append(parts, name.data, name.size);
            buffer_append(parts, "", 1);
        }
    }
    request_release(&words);
    return named;
}

static bool list_parts(FILE *file, const char *path, struct buffer *parts,
                       struct store_error *error)
{
    struct slice directory = {path, (size_t)(basename(path) - path)};
    char line[LINE_SIZE];
    for (unsigned number = 1; fgets(line, sizeof line - 1, file); number++) {
        memcpy(strchrnul(line, '\n'), "\n", sizeof "\n");
        if (line[0] != '#' && !add_part(line, directory, parts))
            return store_fail(error, "line %u of the manifest does not name a part", number);
    }
    if (ferror(file) || parts->failed)
        return store_fail(error, "cannot read the manifest: %s", strerror(errno));
    return parts->size > 0 || store_fail(error, "the manifest names no part");
}

bool manifest_read(const char *path, struct buffer *parts, struct store_error *error)
{
    char found[PATH_MAX] = "";
    if (is_directory(path)) {
        if (!find(path, found, error))
            return false;
        path = found;
    }
    FILE *file = fopen(path, "re");
    if (!file)
        return store_fail(error, "cannot open the manifest: %s", strerror(errno));
    bool listed = list_parts(file, path, parts, error);
    fclose(file);
    return listed;
}
