/* Records in the file SHIM_RECORDING, in one order, what a process asks of the disk and when it
 * answers clients. From that, tests/daemon/support/power.py works out the states in which a power
 * cut could have left the directory SHIM_DIRECTORY.
 *
 * An entry is a line "kind subject number size", then `size` bytes.
 *
 *     kind        subject   number            bytes
 *     create      inode                       name
 *     rename                                  old name, "/", new name
 *     unlink                                  name
 *     write       inode     offset            data
 *     punch       inode     offset            the hole's size, in this machine's byte order
 *     truncate    inode     size
 *     sync        inode     when it began
 *     sync_write  inode     when it began     (O_DSYNC, which vouches for that write alone)
 *     reply       port
 *
 * Time is the size of the recording. Replies are entered before they are sent, and syncs when they
 * have ended, so no entry flatters the daemon. */
#undef _FORTIFY_SOURCE /* which defines open() */
#include <arpa/inet.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "tests/shims/shim.h"

/* A sync takes at least this many microseconds, so that a reply sent too early overtakes it. */
enum {
    SYNC_TIME = 2000
};

static int recording = -1;
static char prefix[PATH_MAX];

__attribute__((constructor)) static void open_recording(void)
{
    snprintf(prefix, sizeof prefix, "%s/", shim_setting("SHIM_DIRECTORY"));
    recording = NEXT(open)(shim_setting("SHIM_RECORDING"), O_WRONLY | O_APPEND);
    shim_require(recording >= 0, "SHIM_RECORDING");
}

static struct stat status_of(int fd)
{
    struct stat status;
    shim_require(fstat(fd, &status) == 0, "fstat");
    return status;
}

/* One appending write makes an entry, so those of different threads do not mix. */
static void enter(const char *kind, uintmax_t subject, off_t number, const void *data, size_t size)
{
    char line[128];
    int length =
        snprintf(line, sizeof line, "%s %ju %jd %zu\n", kind, subject, (intmax_t)number, size);
    struct iovec parts[] = {{line, (size_t)length}, {(void *)data, size}};
    shim_require(NEXT(writev)(recording, parts, 2) == length + (ssize_t)size, "SHIM_RECORDING");
}

/* Returns NULL for a file that is not in the directory. */
static const char *name_of(const char *path)
{
    size_t size = strlen(prefix);
    return recording >= 0 && strncmp(path, prefix, size) == 0 ? path + size : NULL;
}

static bool is_recorded(int fd)
{
    char path[PATH_MAX];
    return name_of(shim_path(fd, path)) != NULL;
}

int open(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = shim_mode(flags, arguments);
    va_end(arguments);
    const char *name = name_of(path);
    bool creates = name && flags & O_CREAT && access(path, F_OK) != 0;
    int fd = NEXT(open)(path, flags, mode);
    if (fd >= 0 && creates)
        enter("create", status_of(fd).st_ino, 0, name, strlen(name));
    return fd;
}

int rename(const char *from, const char *to)
{
    int result = NEXT(rename)(from, to);
    if (result == 0 && name_of(from) && name_of(to)) {
        char names[2 * PATH_MAX];
        snprintf(names, sizeof names, "%s/%s", name_of(from), name_of(to));
        enter("rename", 0, 0, names, strlen(names));
    }
    return result;
}

/* It is entered first, as another thread may be given the inode at once. */
int unlink(const char *path)
{
    const char *name = name_of(path);
    if (name && access(path, F_OK) == 0)
        enter("unlink", 0, 0, name, strlen(name));
    return NEXT(unlink)(path);
}

int ftruncate(int fd, off_t size)
{
    if (is_recorded(fd))
        enter("truncate", status_of(fd).st_ino, size, NULL, 0);
    return NEXT(ftruncate)(fd, size);
}

/* A hole is as good as a write of zeros. */
int fallocate(int fd, int mode, off_t offset, off_t size)
{
    if (mode & FALLOC_FL_PUNCH_HOLE && is_recorded(fd))
        enter("punch", status_of(fd).st_ino, offset, &(uint64_t){(uint64_t)size}, sizeof(uint64_t));
    return NEXT(fallocate)(fd, mode, offset, size);
}

static void enter_if_reply(int fd)
{
    struct sockaddr_in peer = {0};
    socklen_t size = sizeof peer;
    if (getpeername(fd, (struct sockaddr *)&peer, &size) == 0 && peer.sin_family == AF_INET)
        enter("reply", ntohs(peer.sin_port), 0, NULL, 0);
}

/* The recording is the only disk that matters here, so the real one is spared the sync. */
static void enter_sync(const char *kind, int fd)
{
    off_t began = status_of(recording).st_size;
    usleep(SYNC_TIME);
    enter(kind, status_of(fd).st_ino, began, NULL, 0);
}

/* Enters as much as was written, and returns `written`. */
static ssize_t enter_write(int fd, off_t offset, const struct iovec *parts, ssize_t written)
{
    if (written <= 0 || !is_recorded(fd))
        return written;
    for (size_t left = (size_t)written, size; left > 0; left -= size, parts++) {
        size = parts->iov_len < left ? parts->iov_len : left;
        enter("write", status_of(fd).st_ino, offset, parts->iov_base, size);
        offset += (off_t)size;
    }
    if (fcntl(fd, F_GETFL) & O_DSYNC)
        enter_sync("sync_write", fd);
    return written;
}

ssize_t pwrite(int fd, const void *data, size_t size, off_t offset)
{
    return enter_write(fd, offset, &(struct iovec){(void *)data, size},
                       NEXT(pwrite)(fd, data, size, offset));
}

ssize_t writev(int fd, const struct iovec *parts, int count)
{
    enter_if_reply(fd);
    off_t offset = lseek(fd, 0, SEEK_CUR);
    return enter_write(fd, offset, parts, NEXT(writev)(fd, parts, count));
}

ssize_t write(int fd, const void *data, size_t size)
{
    return writev(fd, &(struct iovec){(void *)data, size}, 1);
}

ssize_t send(int fd, const void *data, size_t size, int flags)
{
    enter_if_reply(fd);
    return NEXT(send)(fd, data, size, flags);
}

int fsync(int fd)
{
    enter_sync("sync", fd);
    return 0;
}

int fdatasync(int fd)
{
    return fsync(fd);
}
