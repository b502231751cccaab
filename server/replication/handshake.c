#include "server/replication/handshake.h"

#include <endian.h>
#include <inttypes.h>
#include <sodium.h>

#include "server/replication/packet.h"

unsigned handshake_write(struct buffer *out, const struct handshake *handshake, const char *user,
                         const char *password)
{
    if (*password && strcmp(user, "default") != 0)
        buffer_printf(out, "*3\r\n$4\r\nAUTH\r\n$%zu\r\n%s\r\n$%zu\r\n%s\r\n", strlen(user), user,
                      strlen(password), password);
    else if (*password)
        buffer_printf(out, "*2\r\n$4\r\nAUTH\r\n$%zu\r\n%s\r\n", strlen(password), password);
    buffer_printf(
        out, "REPLICATE %u %016" PRIx64 " %s %hu %016" PRIx64 " %016" PRIx64 " %016" PRIx64 "\r\n",
        handshake->version, handshake->id, handshake->address.host, handshake->address.port,
        handshake->point.origin, handshake->point.history, handshake->point.sequence);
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

bool handshake_read(struct handshake *handshake, const struct slice *argv, size_t argc,
                    struct store_error *error)
{
    int64_t version;
    if (argc < 2 || !slice_to_integer(argv[1], &version) || version < PACKET_VERSION_1_1 ||
        version > PACKET_VERSION)
        return store_fail(error,
                          HANDSHAKE_WRONG_VERSION " 1 to %d of the replication protocol only",
                          PACKET_VERSION);
    handshake->version = (unsigned)version;
    return (argc == HANDSHAKE_WORDS && read_word(argv[2], &handshake->id) &&
            endpoint_make(&handshake->address, argv[3], argv[4]) &&
            read_word(argv[5], &handshake->point.origin) &&
            read_word(argv[6], &handshake->point.history) &&
            read_word(argv[7], &handshake->point.sequence)) ||
           store_fail(error, "syntax error: REPLICATE is for replicas, and REPLICAOF makes one");
}
