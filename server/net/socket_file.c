#include "server/net/socket_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "store/base/clock.h"

enum {
    SOCKET_KIND = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC,
    LOCK_ATTEMPTS = 100,
};

/* Of two daemons that start together, one could find the other's socket not listening yet, and take
 * it for dead. Anyone may lock a directory, so we wait only briefly, and go on without the lock if
 * need be. */
static int lock_directory_of(struct sockaddr_un address)
{
    int fd = open(dirname(address.sun_path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (int i = 0; fd >= 0 && i < LOCK_ATTEMPTS; i++) {
        if (flock(fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
            break;
        nanosleep(&(struct timespec){.tv_nsec = 10 * MILLISECOND}, NULL);
    }
    return fd;
}

static bool clear_the_way(const struct sockaddr_un *address, struct store_error *error)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0)
        return true; /* or bind() will say why not */
    if (!S_ISSOCK(status.st_mode))
        return store_fail(error, "something that is not a socket is there already");

    int probe = socket(AF_UNIX, SOCKET_KIND, 0);
    bool answered =
        probe >= 0 && connect(probe, (const struct sockaddr *)address, sizeof *address) == 0;
    int cause = errno;
    if (probe >= 0)
        close(probe);
    if (answered || cause == EAGAIN)
        return store_fail(error, "it is in use by a running program: stop that one first");
    if (cause != ECONNREFUSED)
        return store_fail(error, "cannot tell whether it is in use: %s", strerror(cause));
    return unlink(address->sun_path) == 0 ||
           store_fail(error, "cannot remove the old socket: %s", strerror(errno));
}

/* The umask keeps the file private until it has its mode, and nobody connects before listen(). */
static bool bind_and_listen(struct socket_file *file, int fd, const struct sockaddr_un *address,
                            unsigned mode, int backlog)
{
    if (fd < 0 || bind(fd, (const struct sockaddr *)address, sizeof *address) != 0 ||
        lstat(address->sun_path, &file->identity) != 0)
        return false;
    (void)snprintf(file->path, sizeof file->path, "%s", address->sun_path);
    return chmod(file->path, mode) == 0 && listen(fd, backlog) == 0;
}

int socket_file_listen(struct socket_file *file, const char *path, unsigned mode, int backlog,
                       struct store_error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    (void)snprintf(address.sun_path, sizeof address.sun_path, "%s", path);

    int directory = lock_directory_of(address);
    int fd = -1;
    if (clear_the_way(&address, error)) {
        fd = socket(AF_UNIX, SOCKET_KIND, 0);
        if (!bind_and_listen(file, fd, &address, mode, backlog)) {
            store_fail(error, "%s", strerror(errno));
            if (fd >= 0)
                close(fd);
            fd = -1;
        }
    }
    if (directory >= 0)
        close(directory);
    return fd;
}

void socket_file_remove(const struct socket_file *file)
{
    struct stat status;
    if (file->path[0] && lstat(file->path, &status) == 0 &&
        status.st_dev == file->identity.st_dev && status.st_ino == file->identity.st_ino)
        (void)unlink(file->path);
}
