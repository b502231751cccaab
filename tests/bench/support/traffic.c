#include "tests/bench/support/traffic.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/bench/support/program.h"

static const char *const pattern_names[TRAFFIC_PATTERN_COUNT] = {
    [TRAFFIC_FRESH] = "fresh",   [TRAFFIC_FIXED] = "fixed", [TRAFFIC_ZIPF] = "zipf",
    [TRAFFIC_REPLAY] = "replay", [TRAFFIC_FILL] = "fill",
};

static void read_replay(struct traffic *traffic)
{
    if (!traffic->replay_path)
        errx(2, "--pattern replay needs --file");
    FILE *file = fopen(traffic->replay_path, "re");
    if (!file)
        err(1, "%s", traffic->replay_path);
    for (char line[32], *end; fgets(line, sizeof line, file);) {
        size_t count = ++traffic->replay_count;
        traffic->replay = reallocarray(traffic->replay, count, sizeof *traffic->replay);
        if (!traffic->replay)
            err(1, "%s", traffic->replay_path);
        traffic->replay[count - 1] = strtoull(line, &end, 10);
        if (end == line)
            errx(1, "%s:%zu: expected a serial number", traffic->replay_path, count);
    }
    fclose(file);
    if (traffic->replay_count == 0)
        errx(1, "%s is empty", traffic->replay_path);
}

void traffic_start(struct traffic *traffic)
{
    traffic->pattern = TRAFFIC_FRESH;
    while (strcmp(pattern_names[traffic->pattern], traffic->pattern_name) != 0)
        if (++traffic->pattern == TRAFFIC_PATTERN_COUNT)
            errx(2, "--pattern takes " TRAFFIC_PATTERNS ", not '%s'", traffic->pattern_name);
    if (traffic->hits + traffic->writes > 1)
        errx(2, "--hits and --writes add up to more than 1");
    if (traffic->pattern == TRAFFIC_REPLAY)
        read_replay(traffic);
}

void traffic_end(struct traffic *traffic)
{
    free(traffic->replay);
}

static uint64_t draw(struct traffic *traffic)
{
    return key_mix(~(key_stream(traffic->stream) + traffic->draws++));
}

static double draw_fraction(struct traffic *traffic)
{
    return (double)(draw(traffic) >> 11) * 0x1p-53;
}

static uint64_t fresh_serial(struct traffic *traffic)
{
    return key_stream(traffic->stream) + traffic->turn++;
}

static uint64_t absent_serial(struct traffic *traffic)
{
    switch (traffic->pattern) {
    case TRAFFIC_FIXED:
        return key_stream(0) + key_reduce(draw(traffic), traffic->absent);
    case TRAFFIC_ZIPF:
        return key_stream(0) + (uint64_t)pow((double)traffic->absent, draw_fraction(traffic));
    case TRAFFIC_REPLAY:
        return traffic->replay[traffic->turn++ % traffic->replay_count];
    default:
        return fresh_serial(traffic);
    }
}

char *traffic_next(struct traffic *traffic, char *out)
{
    double choice = draw_fraction(traffic);
    if (traffic->pattern == TRAFFIC_FILL || choice < traffic->writes) {
        traffic->expected[WIRE_STATUS]++;
        return wire_set(out,
                        traffic->pattern == TRAFFIC_FILL ? traffic->turn++ : fresh_serial(traffic));
    }
    if (choice < traffic->writes + traffic->hits) {
        traffic->expected[WIRE_BULK]++;
        return wire_get(out, key_reduce(draw(traffic), traffic->keys));
    }
    traffic->expected[WIRE_NULL]++;
    return wire_get(out, absent_serial(traffic));
}
