/* Finds a daemon's false positives as any client could: by reading STATS after each lookup. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/bench/support/program.h"
#include "tests/bench/support/wire.h"

#define FIELD "false_positives"
#define ASK "*2\r\n$5\r\nSTATS\r\n$15\r\n" FIELD "\r\n"

enum {
    BATCH = WIRE_PIPELINE_MAX / 2
};

static uint64_t read_count(struct wire *wire)
{
    const char *body;
    if (wire_await(wire, &body) != WIRE_BULK || strncmp(body, FIELD ":", strlen(FIELD ":")) != 0)
        errx(1, "STATS did not give " FIELD);
    return strtoull(body + strlen(FIELD ":"), NULL, 10);
}

/* Tries the BATCH serials from `first` on, prints up to `wanted`, and returns how many it did. */
static uint64_t try_batch(struct wire *wire, uint64_t first, uint64_t wanted)
{
    static char requests[(2 * BATCH + 1) * WIRE_REQUEST_MAX];
    char *end = wire_text(requests, ASK);
    for (uint64_t i = 0; i < BATCH; i++)
        end = wire_text(wire_get(end, first + i), ASK);
    wire_send(wire, requests, end);

    uint64_t before = read_count(wire), found = 0;
    for (uint64_t i = 0; i < BATCH; i++) {
        const char *body;
        if (wire_await(wire, &body) != WIRE_NULL)
            errx(1, "the server has a key that should be absent");
        uint64_t after = read_count(wire);
        if (after > before && found < wanted) {
            printf("%" PRIu64 "\n", first + i);
            found++;
        }
        before = after;
    }
    return found;
}

int main(int argc, char **argv)
{
    uint64_t port = 0, wanted = 1000, limit = 20000000, stream = 1;
    program_parse(argc, argv, "Prints the serials of false positives, for load --pattern replay.",
                  (const struct program_option[]){
                      {"port", "of a daemon on loopback that has no other client", .count = &port},
                      {"find", "false positives", .count = &wanted},
                      {"lookups", "at most", .count = &limit},
                      {"stream", "picks the keys to try", .count = &stream, .least = 1},
                      {0},
                  });
    if (port == 0)
        errx(2, "--port is needed");
    static struct wire wire;
    wire_connect(&wire, port);
    for (uint64_t tried = 0; wanted > 0; tried += BATCH) {
        if (tried >= limit)
            errx(1, "%" PRIu64 " lookups met too few false positives", tried);
        wanted -= try_batch(&wire, key_stream(stream) + tried, wanted);
    }
    if (fflush(stdout) == EOF || ferror(stdout))
        err(1, "cannot print the serials");
    return 0;
}
