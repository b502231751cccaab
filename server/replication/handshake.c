#include "server/replication/handshake.h"

#include <endian.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>

#include "server/replication/packet.h"

#define WORD " %016" PRIx64

enum {
    WORD_SIZE = 16,
    ARGUMENTS_1_1 = 8,
    ARGUMENTS = 10,
    STANDING_WORDS = 11,
};

unsigned handshake_write_auth(struct buffer *out, const char *user, const char *password)
{
    bool named = strcmp(user, "default") != 0;
    if (named)
        buffer_printf(out, "*3\r\n$4\r\nAUTH\r\n$%zu\r\n%s\r\n$%zu\r\n%s\r\n", strlen(user), user,
                      strlen(password), password);
    else if (*password)
        buffer_printf(out, "*2\r\n$4\r\nAUTH\r\n$%zu\r\n%s\r\n", strlen(password), password);
    return named || *password;
}

void handshake_write(struct buffer *out, const struct handshake *handshake)
{
    buffer_printf(out, "REPLICATE %u" WORD " %s %hu" WORD WORD WORD, handshake->version,
                  handshake->id, handshake->address.host, handshake->address.port,
                  handshake->point.origin, handshake->point.history, handshake->point.sequence);
    if (handshake->version > PACKET_VERSION_1_1)
        buffer_printf(out, WORD WORD, handshake->term, (uint64_t)handshake->purpose);
    buffer_printf(out, "\r\n");
}

static bool read_word(struct slice text, uint64_t *word)
{
    uint64_t bytes;
    if (text.size != WORD_SIZE || sodium_hex2bin((unsigned char *)&bytes, sizeof bytes, text.data,
                                                 text.size, NULL, NULL, NULL))
        return false;
    *word = be64toh(bytes);
    return true;
}

static bool read_address(struct endpoint *address, struct slice host, struct slice port)
{
    if (!slice_is(port, "0"))
        return endpoint_make(address, host, port);
    *address = (struct endpoint){.host = "unix"};
    return true;
}

static bool read_purpose(struct handshake *handshake, const struct slice *argv, size_t argc)
{
    uint64_t purpose;
    if (handshake->version == PACKET_VERSION_1_1)
        return argc == ARGUMENTS_1_1;
    if (argc != ARGUMENTS || !read_word(argv[8], &handshake->term) ||
        !read_word(argv[9], &purpose) || purpose > PURPOSE_ASK)
        return false;
    handshake->purpose = (enum purpose)purpose;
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
    *handshake = (struct handshake){.version = (unsigned)version};
    return (read_purpose(handshake, argv, argc) && read_word(argv[2], &handshake->id) &&
            read_address(&handshake->address, argv[3], argv[4]) &&
            read_word(argv[5], &handshake->point.origin) &&
            read_word(argv[6], &handshake->point.history) &&
            read_word(argv[7], &handshake->point.sequence)) ||
           store_fail(error, "syntax error: REPLICATE is for replicas, and REPLICAOF makes one");
}

const char *standing_print(const struct standing *standing, char text[STANDING_TEXT_SIZE])
{
    snprintf(text, STANDING_TEXT_SIZE, "OK" WORD WORD WORD WORD WORD WORD WORD WORD WORD WORD WORD,
             standing->run, (uint64_t)standing->state, standing->term, standing->point.origin,
             standing->point.history, standing->point.sequence, standing->shared,
             (uint64_t)standing->chosen, (uint64_t)standing->eligible, (uint64_t)standing->linked,
             standing->promised);
    return text;
}

/* A later version may add words. */
bool standing_parse(struct standing *standing, struct slice text)
{
    uint64_t words[STANDING_WORDS];
    for (size_t i = 0, at = strlen("OK "); i < STANDING_WORDS; i++, at += WORD_SIZE + 1)
        if (at + WORD_SIZE > text.size ||
            !read_word((struct slice){text.data + at, WORD_SIZE}, &words[i]))
            return false;
    if (words[1] < ROLE_PRIMARY || words[1] >= ROLE_STATE_END)
        return false;
    *standing = (struct standing){
        .run = words[0],
        .state = (enum role_state)words[1],
        .term = words[2],
        .point = {words[3], words[4], words[5]},
        .shared = words[6],
        .chosen = words[7] != 0,
        .eligible = words[8] != 0,
        .linked = words[9] != 0,
        .promised = words[10],
    };
    return true;
}
