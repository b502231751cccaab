#include "tests/bench/support/traffic.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/bench/support/program.h"

static const char *const type_names[TRAFFIC_TYPE_COUNT] = {
    [TRAFFIC_STRINGS] = "strings",
    [TRAFFIC_SET] = "set",
    [TRAFFIC_HASHES] = "hashes",
    [TRAFFIC_EVENTS] = "events",
};

static const char *const pattern_names[TRAFFIC_PATTERN_COUNT] = {
    [TRAFFIC_FRESH] = "fresh",   [TRAFFIC_FIXED] = "fixed", [TRAFFIC_ZIPF] = "zipf",
    [TRAFFIC_REPLAY] = "replay", [TRAFFIC_FILL] = "fill",   [TRAFFIC_DELETE] = "delete",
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

static unsigned find_name(const char *name, const char *const *names, unsigned count,
                          const char *choices)
{
    for (unsigned i = 0; i < count; i++)
        if (strcmp(names[i], name) == 0)
            return i;
    errx(2, "'%s' is not one of %s", name, choices);
}

void traffic_start(struct traffic *traffic)
{
    traffic->pattern =
        find_name(traffic->pattern_name, pattern_names, TRAFFIC_PATTERN_COUNT, TRAFFIC_PATTERNS);
    traffic->type = find_name(traffic->type_name, type_names, TRAFFIC_TYPE_COUNT, TRAFFIC_TYPES);
    uint64_t time = traffic->ttl > 0 ? traffic->ttl : traffic->expire_at;
    if (time > 0)
        snprintf(traffic->expiry, sizeof traffic->expiry, "%s\r\n$%d\r\n%" PRIu64 "\r\n",
                 traffic->ttl > 0 ? "$2\r\nPX" : "$4\r\nPXAT", snprintf(NULL, 0, "%" PRIu64, time),
                 time);
    if (traffic->type == TRAFFIC_EVENTS && traffic->hits > 0)
        errx(2, "--type events takes no --hits");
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

static char *event_key(char *out, uint64_t serial)
{
    char *uuid = wire_text(out, "$42\r\nevent:");
    key_digits(serial, uuid, 36);
    uuid[8] = uuid[13] = uuid[18] = uuid[23] = '-';
    return wire_text(uuid + 36, "\r\n");
}

static char *request_read(struct traffic *traffic, char *out, uint64_t serial, bool present)
{
    if (traffic->type == TRAFFIC_SET) {
        traffic->expected[present ? WIRE_NONZERO : WIRE_ZERO]++;
        return wire_key(wire_text(out, "*3\r\n$9\r\nSISMEMBER\r\n$3\r\nset\r\n"), serial);
    }
    traffic->expected[present ? WIRE_BULK : WIRE_NULL]++;
    if (traffic->type == TRAFFIC_STRINGS)
        return wire_get(out, serial);
    if (traffic->type == TRAFFIC_EVENTS)
        return event_key(wire_text(out, "*2\r\n$3\r\nGET\r\n"), serial);
    return wire_text(wire_key(wire_text(out, "*3\r\n$4\r\nHGET\r\n"), serial), "$1\r\nb\r\n");
}

static char *request_write(struct traffic *traffic, char *out, uint64_t serial)
{
    bool collection = traffic->type == TRAFFIC_SET || traffic->type == TRAFFIC_HASHES;
    traffic->expected[collection ? WIRE_NONZERO : WIRE_STATUS]++;
    switch (traffic->type) {
    case TRAFFIC_SET:
        return wire_key(wire_text(out, "*3\r\n$4\r\nSADD\r\n$3\r\nset\r\n"), serial);
    case TRAFFIC_HASHES:
        out = wire_key(wire_text(out, "*8\r\n$4\r\nHSET\r\n"), serial);
        out = wire_value(wire_text(out, "$1\r\na\r\n"), 3 * serial);
        out = wire_value(wire_text(out, "$1\r\nb\r\n"), 3 * serial + 1);
        return wire_value(wire_text(out, "$1\r\nc\r\n"), 3 * serial + 2);
    default:
        out = wire_text(wire_text(out, *traffic->expiry ? "*6" : "*4"), "\r\n$3\r\nSET\r\n");
        out = traffic->type == TRAFFIC_EVENTS ? wire_text(event_key(out, serial), "$1\r\n1\r\n")
                                              : wire_value(wire_key(out, serial), serial);
        return wire_text(wire_text(out, "$2\r\nNX\r\n"), traffic->expiry);
    }
}

char *traffic_next(struct traffic *traffic, char *out)
{
    if (traffic->pattern == TRAFFIC_FILL)
        return request_write(traffic, out, traffic->turn++);
    if (traffic->pattern == TRAFFIC_DELETE) {
        traffic->expected[WIRE_NONZERO]++;
        return wire_key(wire_text(out, "*2\r\n$3\r\nDEL\r\n"), traffic->turn++);
    }
    double choice = draw_fraction(traffic);
    if (choice < traffic->writes)
        return request_write(traffic, out, fresh_serial(traffic));
    if (choice < traffic->writes + traffic->hits)
        return request_read(traffic, out, key_reduce(draw(traffic), traffic->keys), true);
    return request_read(traffic, out, absent_serial(traffic), false);
}
