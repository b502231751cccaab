#include "server/tools/owner.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/lmdb/directory.h"

static bool is_root_visiting(const char *directory, struct stat *status)
{
    return geteuid() == 0 && stat(directory, status) == 0 && status->st_uid != 0;
}

static bool fail(const char *directory, struct store_error *error)
{
    return store_fail(error, "cannot act as the owner of %s: %s", directory, strerror(errno));
}

bool owner_become(const char *directory, struct store_error *error)
{
    struct stat status;
    if (!is_root_visiting(directory, &status))
        return true;
    return (setgroups(0, NULL) == 0 && setgid(status.st_gid) == 0 && setuid(status.st_uid) == 0) ||
           fail(directory, error);
}

static bool can_read(const char *directory)
{
    char path[PATH_MAX];
    struct store_error ignored;
    return faccessat(AT_FDCWD, directory, R_OK | X_OK, AT_EACCESS) == 0 &&
           directory_path(path, directory, DIRECTORY_DATA, &ignored) &&
           faccessat(AT_FDCWD, path, R_OK, AT_EACCESS) == 0;
}

bool owner_become_to_read(const char *directory, struct store_error *error)
{
    struct stat status;
    if (!is_root_visiting(directory, &status) || setgroups(0, NULL) != 0 ||
        setgid(status.st_gid) != 0 || seteuid(status.st_uid) != 0)
        return true;
    bool able = can_read(directory);
    return (seteuid(0) == 0 && (!able || setuid(status.st_uid) == 0)) || fail(directory, error);
}
