#include "server/tools/console.h"

#include <inttypes.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "protocol/slice.h"
#include "store/base/clock.h"

#define ERASE_LINE "\r\033[K"

enum {
    PROBLEMS_LISTED = 100,
    CALLS_PER_CLOCK_READ = 256,
};

static volatile sig_atomic_t interrupted;

static void on_signal(int number)
{
    (void)number;
    interrupted = 1;
}

bool console_interrupted(void)
{
    return interrupted;
}

/* Without SA_RESTART, so that a read from an idle pipe returns. A signal that is ignored, as under
 * nohup, stays so. */
static void catch_signal(int number)
{
    struct sigaction old, action = {.sa_handler = on_signal, .sa_flags = (int)SA_RESETHAND};
    if (sigaction(number, NULL, &old) == 0 && old.sa_handler != SIG_IGN)
        sigaction(number, &action, NULL);
}

void console_say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("broomd: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
}

static void erase_progress(struct console *console)
{
    if (console->showing)
        fputs(ERASE_LINE, stderr);
    console->showing = false;
}

static bool on_progress(void *context, const char *stage, uint64_t keys)
{
    struct console *console = context;
    if (console->terminal && console->calls++ % CALLS_PER_CLOCK_READ == 0 &&
        clock_monotonic() >= console->next_show) {
        fprintf(stderr, ERASE_LINE "%s: %" PRIu64 " keys", stage, keys);
        console->showing = true;
        console->next_show = clock_monotonic() + 100 * MILLISECOND;
    }
    return !interrupted;
}

static void on_problem(void *context, const char *what, const struct store_bytes *key)
{
    struct console *console = context;
    char text[256];
    if (++console->problems > PROBLEMS_LISTED && key)
        return;
    erase_progress(console);
    if (key)
        console_say("%s: key '%s'", what,
                    slice_escape((struct slice){key->data, key->size}, text, sizeof text));
    else
        console_say("%s", what);
}

void console_open(struct console *console, const struct settings *settings)
{
    *console = (struct console){
        .task = {settings->data_dir, settings->max_db_size, on_progress, on_problem, console},
        .terminal = isatty(STDERR_FILENO),
    };
    catch_signal(SIGINT);
    catch_signal(SIGTERM);
    catch_signal(SIGHUP);
}

void console_close(struct console *console)
{
    erase_progress(console);
    if (console->problems > PROBLEMS_LISTED)
        console_say("%" PRIu64 " problems in all; only the first keys are listed",
                    console->problems);
}
