#include "server/tools/input/packing.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <limits.h>
#include <locale.h>
#include <stdlib.h>

#include "server/tools/input/foreign.h"
#include "server/tools/input/gzip.h"
#include "server/tools/input/zstd.h"

enum {
    ZIP_END_SIGNATURE = 0x504B0506,
    ZIP_END_SIZE = 18, /* after the signature */
    TAR_END_SIZE = 1024,
    NAME_QUOTE_SIZE = 100,
};

enum container {
    CONTAINER_NONE,
    CONTAINER_ZIP,
    CONTAINER_TAR,
};

struct packing {
    const char *name;
    struct signature signature;
    int (*enable)(struct archive *archive);
    enum container container;
    bool (*push)(struct layer **top, struct store_error *error); /* in place of libarchive */
};

/* libarchive is not left to guess, since some of what it knows looks like text. */
static const struct packing packings[] = {
    {"gzip", SIGNATURE(0, "\x1F\x8B"), NULL, CONTAINER_NONE, gzip_push},
    {"xz", SIGNATURE(0, "\xFD\x37zXZ"), archive_read_support_filter_xz, CONTAINER_NONE, NULL},
    {"bzip2", SIGNATURE(4, "1AY&SY"), archive_read_support_filter_bzip2, CONTAINER_NONE, NULL},
    {"bzip2", SIGNATURE(4, "\x17rE8P\x90"), archive_read_support_filter_bzip2, CONTAINER_NONE,
     NULL},
    {"zstd", SIGNATURE(0, "\x28\xB5\x2F\xFD"), NULL, CONTAINER_NONE, zstd_push},
    {"zstd", SIGNATURE(0, "\x50\x2A\x4D\x18"), NULL, CONTAINER_NONE, zstd_push},
    {"lz4", SIGNATURE(0, "\x04\x22\x4D\x18"), archive_read_support_filter_lz4, CONTAINER_NONE,
     NULL},
    {"zip", SIGNATURE(0, "PK\3\4"), archive_read_support_format_zip_streamable, CONTAINER_ZIP,
     NULL},
    {"tar", SIGNATURE(257, "ustar\0"), archive_read_support_format_tar, CONTAINER_TAR, NULL},
    {"tar", SIGNATURE(257, "ustar  \0"), archive_read_support_format_tar, CONTAINER_TAR, NULL},
};

struct unpacker {
    struct layer layer;
    const struct packing *packing;
    struct archive *archive;
    bool ended;
    char name[PATH_MAX];

    bool below_failed;
    struct store_error below_error;
    char packed[LAYER_CHUNK_SIZE];

    /* libarchive takes an archive that is cut between two files for a whole one, and stops silently
     * at a stream whose header is bad. So the end of the data is examined here. */
    uint32_t last_four;
    bool saw_zip_end;
    uint64_t supplied, since_zip_end, final_zeros;
};

const struct packing *packing_of(struct slice head)
{
    for (size_t i = 0; i < sizeof packings / sizeof *packings; i++) {
        if (signature_matches(&packings[i].signature, head))
            return &packings[i];
    }
    return NULL;
}

const char *packing_name(const struct packing *packing)
{
    return packing->name;
}

static void look_for_end(struct unpacker *unpacker, size_t size)
{
    unpacker->supplied += size;
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)unpacker->packed[i];
        unpacker->last_four = unpacker->last_four << CHAR_BIT | byte;
        unpacker->final_zeros = byte ? 0 : unpacker->final_zeros + 1;
        unpacker->since_zip_end++;
        if (unpacker->last_four == ZIP_END_SIGNATURE) {
            unpacker->saw_zip_end = true;
            unpacker->since_zip_end = 0;
        }
    }
}

static la_ssize_t supply(struct archive *archive, void *context, const void **data)
{
    struct unpacker *unpacker = context;
    ssize_t size = unpacker->below_failed
                       ? -1
                       : layer_read(unpacker->layer.below, unpacker->packed,
                                    sizeof unpacker->packed, &unpacker->below_error);
    unpacker->below_failed = size < 0;
    if (size < 0)
        archive_set_error(archive, EIO, "cannot read");
    else
        look_for_end(unpacker, (size_t)size);
    *data = unpacker->packed;
    return size;
}

static bool fail(struct unpacker *unpacker, struct store_error *error)
{
    if (unpacker->below_failed)
        return store_fail(error, "%s", unpacker->below_error.text);
    const char *why = archive_error_string(unpacker->archive);
    char quoted[NAME_QUOTE_SIZE];
    return store_fail(error, "the %s data is cut short or damaged%s%s", unpacker->packing->name,
                      why ? ": " : "",
                      slice_escape(slice_of(why ? why : ""), quoted, sizeof quoted));
}

/* What a Mac adds to an archive, beside the files that were asked for. */
static bool is_clutter(const char *path)
{
    const char *name = basename(path);
    return strncmp(name, "._", 2) == 0 || strcmp(name, ".DS_Store") == 0;
}

/* libarchive converts names to the thread's character set, and gives none if it cannot. */
static int read_header(struct archive *archive, struct archive_entry **entry, const char **path)
{
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL), before = uselocale(utf8);
    int result = archive_read_next_header(archive, entry);
    *path = result == ARCHIVE_OK || result == ARCHIVE_WARN ? archive_entry_pathname(*entry) : NULL;
    uselocale(before);
    if (utf8)
        freelocale(utf8);
    return result;
}

/* Moves to the next file that holds data, and gives its path, or NULL at the end. */
static bool next_file(struct unpacker *unpacker, const char **path, struct store_error *error)
{
    for (;;) {
        struct archive_entry *entry;
        int result = read_header(unpacker->archive, &entry, path);
        if (result == ARCHIVE_EOF)
            return true;
        if (result != ARCHIVE_OK && result != ARCHIVE_WARN)
            return fail(unpacker, error);
        *path = *path ? *path : "";
        const char *foreign = foreign_archive(*path);
        if (foreign)
            return store_fail(error, "%s", foreign);
        if (archive_entry_is_encrypted(entry))
            return store_fail(error, "the archive is encrypted: unpack it first");
        if (archive_entry_filetype(entry) == AE_IFREG && !is_clutter(*path))
            return true;
    }
}

static bool check_end(struct unpacker *unpacker, struct store_error *error)
{
    enum container container = unpacker->packing->container;
    const char *path = NULL;
    if (container != CONTAINER_NONE && !next_file(unpacker, &path, error))
        return false;
    if (path) {
        char first[NAME_QUOTE_SIZE], second[NAME_QUOTE_SIZE];
        return store_fail(error,
                          "the archive holds more than one file, '%s' and '%s': unpack the one "
                          "to import",
                          slice_escape(slice_of(unpacker->name), first, sizeof first),
                          slice_escape(slice_of(path), second, sizeof second));
    }
    uint64_t used = (uint64_t)archive_filter_bytes(unpacker->archive, -1);
    const void *unused;
    while (supply(unpacker->archive, unpacker, &unused) > 0)
        continue;
    bool whole = container == CONTAINER_ZIP
                     ? unpacker->saw_zip_end && unpacker->since_zip_end >= ZIP_END_SIZE
                     : unpacker->final_zeros >=
                           (container == CONTAINER_TAR ? TAR_END_SIZE : unpacker->supplied - used);
    return (whole && !unpacker->below_failed) || fail(unpacker, error);
}

static ssize_t read_unpacked(struct layer *layer, char *data, size_t size,
                             struct store_error *error)
{
    struct unpacker *unpacker = (struct unpacker *)layer;
    if (unpacker->ended)
        return 0;
    la_ssize_t count = archive_read_data(unpacker->archive, data, size);
    unpacker->ended = count == 0;
    if (count > 0)
        return count;
    return (count == 0 ? check_end(unpacker, error) : fail(unpacker, error)) ? 0 : -1;
}

static void release_unpacker(struct layer *layer)
{
    archive_read_free(((struct unpacker *)layer)->archive);
}

static bool start(struct unpacker *unpacker, struct store_error *error)
{
    struct archive *archive = unpacker->archive;
    bool contained = unpacker->packing->container != CONTAINER_NONE;
    /* Anything less than OK means that libarchive would run another program. */
    if (unpacker->packing->enable(archive) != ARCHIVE_OK)
        return store_fail(error, "this system's libarchive cannot read %s: unpack the file first",
                          unpacker->packing->name);
    if (!contained) {
        archive_read_support_format_raw(archive);
        archive_read_support_format_empty(archive);
    }
    if (archive_read_open(archive, unpacker, NULL, supply, NULL) != ARCHIVE_OK ||
        (!contained && archive_filter_code(archive, 0) == ARCHIVE_FILTER_NONE))
        return fail(unpacker, error);

    const char *path;
    if (!next_file(unpacker, &path, error))
        return false;
    if (!path && contained)
        return store_fail(error, "the %s archive holds no file, or is cut short",
                          unpacker->packing->name);
    if (!path) {
        unpacker->ended = true;
        return check_end(unpacker, error);
    }
    snprintf(unpacker->name, sizeof unpacker->name, "%s", path);
    unpacker->layer.name = contained ? unpacker->name : NULL;
    return true;
}

bool packing_push(const struct packing *packing, struct layer **top, struct store_error *error)
{
    if (!packing->enable)
        return packing->push(top, error);
    struct unpacker *unpacker = calloc(1, sizeof *unpacker);
    if (!unpacker)
        return store_fail(error, "out of memory");
    unpacker->layer =
        (struct layer){.read = read_unpacked, .release = release_unpacker, .below = *top};
    *top = &unpacker->layer;
    unpacker->packing = packing;
    unpacker->archive = archive_read_new();
    return unpacker->archive ? start(unpacker, error) : store_fail(error, "out of memory");
}
