#include "store/lmdb/origin.h"

#include <byteswap.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "store/lmdb/binding.h"
#include "store/lmdb/damage.h"
#include "store/lmdb/directory.h"
#include "store/lmdb/result.h"

#define MAGIC UINT32_C(0xBEEFC0DE)
#define WAY_ACROSS                                                                                 \
    "run 'broomd export' with the broomd that wrote it, and 'broomd import' with this one into a " \
    "new directory"

/* The file is read as 32-bit words. The magic number follows a page's header, which has grown with
 * the size of a pointer and with LMDB 1.0, and the format's version follows that. */
enum {
    MAGIC_AT_32_BITS = 3,
    MAGIC_AT_0_9 = 4,
    MAGIC_AT_1_0 = 6,
    MAGIC_AT_OURS = MDB_VERSION_MAJOR == 0 ? MAGIC_AT_0_9 : MAGIC_AT_1_0,
    WORDS = 8,
};

static bool has_magic(const uint32_t words[WORDS], uint32_t magic)
{
    return words[MAGIC_AT_32_BITS] == magic || words[MAGIC_AT_0_9] == magic ||
           words[MAGIC_AT_1_0] == magic;
}

/* LMDB has the same errors for a lock.mdb that another version is using. */
static bool opens_without_lock(const char *path)
{
    MDB_env *env;
    if (mdb_env_create(&env) != MDB_SUCCESS)
        return false;
    mdb_env_set_mapsize(env, 1); /* which it raises to the size of the file */
    int result = mdb_env_open(env, path, MDB_RDONLY | MDB_NOSUBDIR | MDB_NOLOCK, 0);
    mdb_env_close(env);
    return result == MDB_SUCCESS;
}

bool origin_explain(const char *path, struct store_error *error)
{
    uint32_t words[WORDS] = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    int result = fd < 0 || read(fd, words, sizeof words) < 0 ? errno : 0;
    if (fd >= 0)
        close(fd);
    if (result != 0)
        return result_explain(result, "read", path, error);

    if (opens_without_lock(path))
        return store_fail(
            error,
            "cannot open %s: a program with another version of LMDB is using the " DIRECTORY_READERS
            " beside it; stop that one first",
            path);
    if (words[MAGIC_AT_OURS] == MAGIC)
        return store_fail(error, "%s is cut short, or its header is damaged; " DAMAGE_REMEDY, path);
    if (words[MAGIC_AT_0_9] == MAGIC || words[MAGIC_AT_1_0] == MAGIC)
        return store_fail(error,
                          "%s was written with LMDB %s, and this broomd was built with LMDB %d.%d, "
                          "which cannot read its files; keep the file, " WAY_ACROSS,
                          path, words[MAGIC_AT_0_9] == MAGIC ? "0.9" : "1.0", MDB_VERSION_MAJOR,
                          MDB_VERSION_MINOR);
    if (has_magic(words, MAGIC) || has_magic(words, bswap_32(MAGIC)))
        return store_fail(error,
                          "%s was written on a machine with another word size or byte order; keep "
                          "the file, " WAY_ACROSS,
                          path);
    return store_fail(error,
                      "%s is not a broomd database, or its start was overwritten; check data_dir, "
                      "or " DAMAGE_REMEDY,
                      path);
}
