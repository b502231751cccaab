#include "store/lmdb/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "store/lmdb/result.h"

#define TEMPORARY "draft.mdb"

bool directory_path(char path[PATH_MAX], const char *directory, const char *name,
                    struct store_error *error)
{
    return snprintf(path, PATH_MAX, "%s/%s", directory, name) < PATH_MAX ||
           store_fail(error, "the data directory's name is too long");
}

bool directory_holds_data(const char *directory)
{
    char path[PATH_MAX];
    struct stat status;
    snprintf(path, sizeof path, "%s/" DIRECTORY_DATA, directory);
    return lstat(path, &status) == 0 || (errno != ENOENT && errno != ENOTDIR);
}

static const char *parent_of(const char *path, char scratch[PATH_MAX])
{
    snprintf(scratch, PATH_MAX, "%s", path);
    return dirname(scratch);
}

bool directory_sync_name(const char *path)
{
    char scratch[PATH_MAX];
    int fd = open(parent_of(path, scratch), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno == EACCES; /* we may write there but not read, so cannot sync it */
    bool synced = fsync(fd) == 0 || errno == EINVAL;
    close(fd);
    return synced;
}

/* Makes the directories that lead to a file. */
static bool make_parents(char *path)
{
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        bool there = mkdir(path, S_IRWXU) == 0 ? directory_sync_name(path) : errno == EEXIST;
        *slash = '/';
        if (!there)
            return false;
    }
    return true;
}

int directory_lock(const char *directory, struct store_error *error)
{
    char path[PATH_MAX];
    if (!directory_path(path, directory, DIRECTORY_LOCK, error))
        return -1;
    int fd = make_parents(path) ? open(path, O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR) : -1;
    if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) == 0)
        return fd;

    if (errno == EWOULDBLOCK)
        store_fail(error, "%s is locked: it is in use by another broomd; stop that one first",
                   directory);
    else
        store_fail(error, "cannot use %s as the data directory: %s%s", directory, strerror(errno),
                   errno == ENOLCK ? "; choose one on a file system that has locks" : "");
    if (fd >= 0)
        close(fd);
    return -1;
}

/* The file that data.mdb is, or is a link to. */
static bool resolve_data(char path[PATH_MAX], const char *directory, bool *linked,
                         struct store_error *error)
{
    char name[PATH_MAX];
    struct stat status;
    if (!directory_path(name, directory, DIRECTORY_DATA, error))
        return false;
    *linked = lstat(name, &status) == 0 && S_ISLNK(status.st_mode);
    if (!*linked)
        return directory_path(path, directory, DIRECTORY_DATA, error);
    return realpath(name, path) || result_explain(errno, "follow the link", name, error);
}

bool directory_temporary_path(char path[PATH_MAX], const char *directory, struct store_error *error)
{
    char data[PATH_MAX];
    bool linked;
    if (!resolve_data(data, directory, &linked, error))
        return false;
    if (!linked)
        return directory_path(path, directory, TEMPORARY, error);
    return snprintf(path, PATH_MAX, "%s-" TEMPORARY, data) < PATH_MAX ||
           store_fail(error, "the name that " DIRECTORY_DATA " links to is too long");
}

bool directory_adopt(const char *directory, const char *temporary, struct store_error *error)
{
    char data[PATH_MAX], readers[PATH_MAX];
    bool linked;
    if (!resolve_data(data, directory, &linked, error) ||
        !directory_path(readers, directory, DIRECTORY_READERS, error))
        return false;

    /* A reader with a slot keeps LMDB's lock table alive, and that describes the old file. Each
     * such process holds a shared lock on its first byte. */
    struct flock alone = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = 1};
    int fd = open(readers, O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    bool adopted = true;
    if (fd >= 0 && fcntl(fd, F_SETLK, &alone) != 0)
        adopted = store_fail(error, "cannot replace %s while another program reads it", data);
    else if (rename(temporary, data) != 0 || !directory_sync_name(data))
        adopted = errno == EBUSY ? store_fail(error,
                                              "cannot replace %s, as it is a mount point: mount "
                                              "its directory instead",
                                              data)
                                 : result_explain(errno, "replace", data, error);
    if (fd >= 0)
        close(fd);
    return adopted;
}

/* Not stat(): once a file's times have been read, Linux gives its next write a new one, and the
 * sync after that may have to write the inode too. */
static bool identify(int fd, const char *path, int flags, struct file_identity *identity)
{
    struct statx status;
    if (statx(fd, path, flags, STATX_INO, &status) != 0)
        return false;
    *identity =
        (struct file_identity){makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino};
    return true;
}

struct file_identity file_identity_of(int fd)
{
    struct file_identity identity = {0};
    identify(fd, "", AT_EMPTY_PATH, &identity);
    return identity;
}

bool file_has_moved(const char *path, struct file_identity identity)
{
    struct file_identity found;
    if (!identify(AT_FDCWD, path, 0, &found))
        return errno == ENOENT || errno == ENOTDIR;
    return found.device != identity.device || found.inode != identity.inode;
}

void file_drop_cache(const char *path, size_t size)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return;
    (void)fdatasync(fd); /* dirty pages cannot be dropped */
    (void)posix_fadvise(fd, 0, (off_t)size, POSIX_FADV_DONTNEED);
    close(fd);
}
