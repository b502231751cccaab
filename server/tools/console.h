/* What the offline tools say on stderr while they work, and how they hear Ctrl-C. */
#ifndef SERVER_TOOLS_CONSOLE_H
#define SERVER_TOOLS_CONSOLE_H

#include "server/config/settings.h"
#include "store/offline/task.h"

struct console {
    struct task task; /* reports to this console */
    bool terminal;
    bool showing; /* a line of progress is on the screen */
    unsigned calls;
    int64_t next_show;
    uint64_t problems;
};

/* From here on SIGINT, SIGTERM and SIGHUP make the task stop and clean up; a second one kills. */
void console_open(struct console *console, const struct settings *settings);

/* Clears the progress line, and counts the problems that were too many to list. */
void console_close(struct console *console);

bool console_interrupted(void);

/* Prints "broomd: ", the message and a newline. */
__attribute__((format(printf, 1, 2))) void console_say(const char *format, ...);

/* The ending for a noun after `count`. */
static inline const char *console_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
