#include "server/replication/introduction.h"

#include <endian.h>
#include <inttypes.h>
#include <sodium.h>

#include "server/replication/packet.h"

unsigned introduction_write(struct buffer *out, const struct introduction *introduction,
                            const char *password)
{
    if (*password)
        buffer_printf(out, "*2\r\n$4\r\nAUTH\r\n$%zu\r\n%s\r\n", strlen(password), password);
    buffer_printf(
        out, "REPLICATE %u %016" PRIx64 " %s %hu %016" PRIx64 " %016" PRIx64 " %016" PRIx64 "\r\n",
        introduction->version, introduction->id, introduction->address.host,
        introduction->address.port, introduction->point.origin, introduction->point.history,
        introduction->point.sequence);
    return *password ? 2 : 1;
}

static bool read_word(struct slice text, uint64_t *word)
{
    uint64_t bytes;
    if (text.size != 2 * sizeof bytes || sodium_hex2bin((unsigned char *)&bytes, sizeof bytes,
                                                        text.data, text.size, NULL, NULL, NULL))
        return false;
    *word = be64toh(bytes);
    return true;
}

bool introduction_read(struct introduction *introduction, const struct slice *argv, size_t argc,
                       struct store_error *error)
{
    int64_t version;
    if (argc < 2 || !slice_to_integer(argv[1], &version) || version < PACKET_VERSION_1_1 ||
        version > PACKET_VERSION)
        return store_fail(error,
                          INTRODUCTION_WRONG_VERSION " 1 to %d of the replication protocol only",
                          PACKET_VERSION);
    introduction->version = (unsigned)version;
    return (argc == INTRODUCTION_WORDS && read_word(argv[2], &introduction->id) &&
            endpoint_make(&introduction->address, argv[3], argv[4]) &&
            read_word(argv[5], &introduction->point.origin) &&
            read_word(argv[6], &introduction->point.history) &&
            read_word(argv[7], &introduction->point.sequence)) ||
           store_fail(error, "syntax error: REPLICATE is for replicas, and REPLICAOF makes one");
}
