/* Compressed files and archives unpack, or fail with one plain line of error. */
#include <sys/mman.h>
#include <unistd.h>

#include "server/tools/input/foreign.h"
#include "server/tools/input/input.h"
#include "tests/fuzz/fuzz.h"

enum {
    CHUNKS_MAX = 64, /* a few bytes may stand for gigabytes */
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct signature starts[] = {
        SIGNATURE(0, "\x1F\x8B\x08"),     SIGNATURE(0, "BZh11AY&SY"),
        SIGNATURE(0, "PK\3\4"),           SIGNATURE(0, "\x04\x22\x4D\x18"),
        SIGNATURE(0, "\xFD\x37zXZ"),      SIGNATURE(257, "ustar\0"),
        SIGNATURE(0, "\x28\xB5\x2F\xFD"), SIGNATURE(0, ""),
    };
    struct slice bytes = {(const char *)data, size};
    const struct signature *start = &starts[fuzz_byte(&bytes) % (sizeof starts / sizeof *starts)];
    int file = memfd_create("input", MFD_CLOEXEC);
    REQUIRE(write(file, bytes.data, bytes.size) == (ssize_t)bytes.size);
    REQUIRE(pwrite(file, start->bytes.data, start->bytes.size, (off_t)start->offset) >= 0);

    char path[32], chunk[4096];
    struct input input;
    struct store_error error;
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    if (input_open(&input, path, (struct input_heartbeat){0}, &error)) {
        for (int i = 0; i < CHUNKS_MAX && fread(chunk, 1, sizeof chunk, input.file) > 0; i++)
            continue;
        REQUIRE(input.failed ? fuzz_is_plain_line(input.error.text) : !ferror(input.file));
    } else {
        REQUIRE(fuzz_is_plain_line(error.text));
    }
    input_close(&input);
    close(file);
    return 0;
}
