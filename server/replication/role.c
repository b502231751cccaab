#include "server/replication/role.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define ROLE_FILE "role"
#define ROLE_SPARE "role.new"

enum {
    ROLE_FILE_SIZE = 8192, /* empty lines fill it up */
};

static_assert(ROLE_FILE_SIZE > ADDRESSES_TEXT_SIZE + 4 * ENDPOINT_TEXT_SIZE, "any role fits");

void role_point_at(struct role *role, const struct endpoint *primary, enum loss consent)
{
    addresses_add(&role->peers, &role->primary);
    addresses_remove(&role->peers, primary);
    role->primary = *primary;
    role->consent = consent;
}

/* broomd 1.1 wrote the lines up to has_replicas. */
static size_t print(const struct role *role, char text[ROLE_FILE_SIZE])
{
    char primary[ENDPOINT_TEXT_SIZE], configured[ENDPOINT_TEXT_SIZE], peers[ADDRESSES_TEXT_SIZE];
    return (size_t)snprintf(
        text, ROLE_FILE_SIZE,
        "id=%" PRIu64 "\nprimary=%s\nconfigured=%s\nterm=%" PRIu64 "\nconsent=%d\nin_step=%" PRIu64
        "\nhas_replicas=%d\nstate=%d\nchosen=%d\npromised=%" PRIu64 "\npeers=%s\n",
        role->id, endpoint_print(&role->primary, primary),
        endpoint_print(&role->configured, configured), role->term, (int)role->consent,
        role->in_step, role->has_replicas, (int)role->state, role->chosen, role->promised,
        addresses_print(&role->peers, peers));
}

/* What follows the next equals sign, to the end of its line. */
static struct slice next_value(const char **text)
{
    const char *equals = strchrnul(*text, '=');
    const char *value = *equals ? equals + 1 : equals;
    *text = strchrnul(value, '\n');
    return (struct slice){value, (size_t)(*text - value)};
}

static uint64_t next_number(const char **text)
{
    return strtoull(next_value(text).data, NULL, 10);
}

/* Reads loosely, and then accepts only the very text that print() makes of the result. */
static bool parse(struct role *role, const char *text)
{
    const char *rest = text;
    role->id = next_number(&rest);
    (void)endpoint_parse(&role->primary, next_value(&rest));
    (void)endpoint_parse(&role->configured, next_value(&rest));
    role->term = next_number(&rest);
    role->consent = (enum loss)(next_number(&rest) % (LOSS_ALL_FOR_NOTHING + 1));
    role->in_step = next_number(&rest);
    role->has_replicas = next_number(&rest) != 0;
    bool is_old = strcmp(rest, "\n") == 0;
    role->state = (enum role_state)(next_number(&rest) % ROLE_STATE_END);
    role->chosen = next_number(&rest) != 0;
    role->promised = next_number(&rest);
    (void)addresses_parse(&role->peers, next_value(&rest));
    if (role->state == ROLE_UNCHANGED)
        role->state = role->primary.port ? ROLE_REPLICA : ROLE_PRIMARY;

    char again[ROLE_FILE_SIZE];
    size_t size = print(role, again);
    if (is_old)
        size = strlen(text);
    return strncmp(text, again, size) == 0 && strspn(text + size, "\n") == strlen(text + size);
}

/* Closes `fd`, if it is open, without changing errno. */
static void discard(int fd)
{
    int cause = errno;
    if (fd >= 0)
        close(fd);
    errno = cause;
}

bool role_load(struct role *role, const char *directory, struct store_error *error)
{
    char text[ROLE_FILE_SIZE] = "";
    int folder = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    int fd = folder < 0 ? -1 : openat(folder, ROLE_FILE, O_RDONLY | O_CLOEXEC);
    bool was_read = fd >= 0 && read(fd, text, sizeof text - 1) >= 0;
    discard(fd);
    discard(folder);

    *role = (struct role){.state = ROLE_PRIMARY};
    if (was_read)
        return parse(role, text) ||
               store_fail(error,
                          "%s/" ROLE_FILE " is not as broomd wrote it: delete it, and set "
                          "replica_of if this node is a replica",
                          directory);
    return errno == ENOENT ||
           store_fail(error, "cannot read %s/" ROLE_FILE ": %s", directory, strerror(errno));
}

static bool write_spare(int folder, const char text[ROLE_FILE_SIZE])
{
    int fd = openat(folder, ROLE_SPARE, O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    ssize_t written = fd < 0 ? -1 : write(fd, text, ROLE_FILE_SIZE);
    if (written >= 0 && written < ROLE_FILE_SIZE)
        errno = ENOSPC;
    bool whole = written == ROLE_FILE_SIZE && fsync(fd) == 0;
    discard(fd);
    return whole;
}

/* There may be no file to swap with yet, and some file systems cannot swap. */
static bool swap_in_spare(int folder)
{
    return (renameat2(folder, ROLE_SPARE, folder, ROLE_FILE, RENAME_EXCHANGE) == 0 ||
            renameat(folder, ROLE_SPARE, folder, ROLE_FILE) == 0) &&
           (fsync(folder) == 0 || errno == EINVAL);
}

bool role_save(const struct role *role, const char *directory, struct store_error *error)
{
    char text[ROLE_FILE_SIZE];
    size_t size = print(role, text);
    memset(text + size, '\n', sizeof text - size);
    int folder = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool saved = folder >= 0 && write_spare(folder, text) && swap_in_spare(folder);
    struct stat spare;
    if (saved && (fstatat(folder, ROLE_SPARE, &spare, 0) != 0 || spare.st_size < ROLE_FILE_SIZE))
        (void)write_spare(folder, text);
    discard(folder);
    return saved ||
           store_fail(error, "cannot write %s/" ROLE_FILE ": %s", directory, strerror(errno));
}
