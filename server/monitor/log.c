#include "server/monitor/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "store/base/clock.h"

enum {
    MESSAGE_MAX = 2048,
    ESCAPE_SIZE = 4, /* \xNN */
    THROTTLE_SECONDS = 10,
};

/* Bytes above ASCII stay, so that a path in UTF-8 can be read. */
static void escape_controls(const char *message, char *out)
{
    for (; *message; message++) {
        unsigned char byte = (unsigned char)*message;
        if (byte < ' ' || byte == 0x7f)
            out += snprintf(out, ESCAPE_SIZE + 1, "\\x%02x", byte);
        else
            *out++ = *message;
    }
    *out = '\0';
}

void log_line(enum log_level level, const char *format, ...)
{
    static const char *const levels[] = {
        [LOG_LEVEL_INFO] = "info",
        [LOG_LEVEL_WARNING] = "warning",
        [LOG_LEVEL_ERROR] = "error",
    };

    char message[MESSAGE_MAX];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    char escaped[ESCAPE_SIZE * MESSAGE_MAX];
    escape_controls(message, escaped);

    int64_t now = clock_unix_ms();
    time_t seconds = now / 1000;
    struct tm utc;
    char date[sizeof "2000-01-01T00:00:00"] = "";
    if (gmtime_r(&seconds, &utc))
        (void)strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%S", &utc);
    (void)fprintf(stderr, "%s.%03dZ %s %s\n", date, (int)(now % 1000), levels[level], escaped);
}

bool log_throttle_allows(struct log_throttle *throttle)
{
    int64_t now = clock_monotonic();
    int64_t quiet_until = atomic_load(&throttle->quiet_until);
    return now >= quiet_until &&
           atomic_compare_exchange_strong(&throttle->quiet_until, &quiet_until,
                                          now + THROTTLE_SECONDS * SECOND);
}
