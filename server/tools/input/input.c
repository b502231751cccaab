#include "server/tools/input/input.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/tools/input/manifest.h"
#include "server/tools/input/packing.h"

enum {
    PACKINGS_MAX = 4,
    PARTS_MAX = 256,
};

/* The lowest stage: files, end to end. All are opened at once, so that a rewrite by Redis cannot
 * take one away. */
struct files {
    struct layer layer;
    struct input_heartbeat heartbeat;
    int descriptors[PARTS_MAX];
    size_t count, current;
};

static bool await_bytes(struct files *files, struct store_error *error)
{
    struct pollfd readable = {files->descriptors[files->current], POLLIN, 0};
    for (bool idle = false;; idle = true) {
        if (files->heartbeat.beat && !files->heartbeat.beat(files->heartbeat.context, idle, error))
            return false;
        int ready = poll(&readable, 1, INPUT_HEARTBEAT_MS);
        if (ready > 0)
            return true;
        if (ready < 0 && errno != EINTR)
            return store_fail(error, "cannot read: %s", strerror(errno));
    }
}

static ssize_t read_files(struct layer *layer, char *data, size_t size, struct store_error *error)
{
    struct files *files = (struct files *)layer;
    while (files->current < files->count) {
        if (!await_bytes(files, error))
            return -1;
        ssize_t count = read(files->descriptors[files->current], data, size);
        if (count > 0)
            return count;
        if (count < 0 && errno != EINTR && errno != EAGAIN) {
            store_fail(error, "cannot read: %s", strerror(errno));
            return -1;
        }
        files->current += count == 0;
    }
    return 0;
}

static void release_files(struct layer *layer)
{
    struct files *files = (struct files *)layer;
    for (size_t i = 0; i < files->count; i++)
        close(files->descriptors[i]);
}

static bool add_file(struct files *files, const char *path, struct store_error *error)
{
    if (files->count == PARTS_MAX)
        return store_fail(error, "the manifest names more than %d parts", PARTS_MAX);
    int descriptor = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                            : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return store_fail(error, "cannot open %s: %s", path, strerror(errno));
    files->descriptors[files->count++] = descriptor;
    return true;
}

static bool add_parts(struct files *files, const char *path, struct store_error *error)
{
    struct buffer parts = {0};
    struct store_error why;
    bool added = manifest_read(path, &parts, &why) || store_fail(error, "%s: %s", path, why.text);
    for (size_t at = 0; added && at < parts.size; at += strlen(parts.data + at) + 1)
        added = add_file(files, parts.data + at, error);
    buffer_release(&parts);
    return added;
}

static bool open_files(struct input *input, const char *path, struct input_heartbeat heartbeat,
                       struct store_error *error)
{
    struct files *files = calloc(1, sizeof *files);
    if (!files)
        return store_fail(error, "out of memory");
    files->layer = (struct layer){.read = read_files, .release = release_files};
    files->heartbeat = heartbeat;
    input->top = &files->layer;

    bool piped = strcmp(path, "-") == 0;
    if (!(!piped && manifest_is_meant(path) ? add_parts : add_file)(files, path, error))
        return false;
    struct stat status;
    input->repeatable =
        !piped && fstat(files->descriptors[0], &status) == 0 && S_ISREG(status.st_mode);
    return true;
}

/* The last extension of a name, which is then left without it. */
static struct slice take_extension(struct slice *name)
{
    const char *dot = memrchr(name->data, '.', name->size);
    struct slice extension = {dot ? dot : "", dot ? name->size - (size_t)(dot - name->data) : 0};
    name->size -= extension.size;
    return extension;
}

static bool unpack(struct input *input, const char *path, struct store_error *error)
{
    struct slice name = slice_of(basename(path)), extension = take_extension(&name);
    for (unsigned depth = 0;; depth++) {
        struct slice head;
        if (!layer_peek(input->top, &head, error))
            return false;
        const struct packing *packing = packing_of(head);
        if (!packing)
            break;
        if (depth == PACKINGS_MAX)
            return store_fail(error, "it is packed more than %d times over", PACKINGS_MAX);
        if (!packing_push(packing, &input->top, error))
            return false;
        size_t used = strlen(input->packing);
        snprintf(input->packing + used, sizeof input->packing - used, "%s%s", used ? " and " : "",
                 packing_name(packing));
        if (input->top->name)
            name = slice_of(basename(input->top->name));
        if (memchr(name.data, '.', name.size))
            extension = take_extension(&name);
    }
    slice_escape(extension, input->extension, sizeof input->extension);
    return true;
}

static ssize_t read_top(void *cookie, char *data, size_t size)
{
    struct input *input = cookie;
    ssize_t count = input->failed ? -1 : layer_read(input->top, data, size, &input->error);
    input->failed = count < 0;
    return count;
}

bool input_open(struct input *input, const char *path, struct input_heartbeat heartbeat,
                struct store_error *error)
{
    struct store_error why;
    *input = (struct input){.name = strcmp(path, "-") == 0 ? "standard input" : path};
    if (!open_files(input, path, heartbeat, error))
        return false;
    if (!unpack(input, path, &why))
        return store_fail(error, "%s: %s", input->name, why.text);
    input->file = fopencookie(input, "r", (cookie_io_functions_t){.read = read_top});
    return input->file || store_fail(error, "out of memory");
}

void input_close(struct input *input)
{
    if (input->file)
        fclose(input->file);
    layer_close(input->top);
}
