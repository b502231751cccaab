/* The jobs that work on a data directory or a daemon, and then exit: import, check and so on. */
#ifndef SERVER_TOOLS_TOOLS_H
#define SERVER_TOOLS_TOOLS_H

#include "server/tools/console.h"
#include "server/tools/formats/format.h"

/* The flags that are not settings. */
enum tool_option {
    TOOL_FORMAT = 1 << 0,
    TOOL_SEPARATOR = 1 << 1,
    TOOL_HEADER = 1 << 2,
    TOOL_REPAIR = 1 << 3,
    TOOL_DROP_DAMAGED = 1 << 4,
    TOOL_LOADING = 1 << 5, /* any of import's own that needs no bit */
    TOOL_LOWERCASE = 1 << 6,
    TOOL_REPLACE = 1 << 7,
    TOOL_SKIP_UNSUPPORTED = 1 << 8,
    TOOL_TLS = 1 << 9,
    TOOL_MAX_SHRINK = 1 << 10,
    TOOL_SELECT = 1 << 11,
    TOOL_DATABASE = 1 << 12,
    TOOL_ALL_DATABASES = 1 << 13,
    TOOL_TYPE = 1 << 14,
    TOOL_MATCH = 1 << 15,
};

struct tool_arguments {
    unsigned options; /* those given */
    struct format format;
    const char *server; /* HOST:PORT, or NULL */
    const char *user;   /* or NULL */
    double max_shrink;  /* percent */
    enum store_type type;
    const char *match; /* a pattern, or NULL */
    const char *operand;
};

#define TOOL_SUMMARY_SIZE (8 * PATH_MAX) /* for two paths and the keys that an import names */

struct tool_call {
    const struct tool_arguments *arguments;
    const struct settings *settings;
    const struct task *task;
    char summary[TOOL_SUMMARY_SIZE]; /* for stdout after success, unless it is left empty */
    struct store_error error;
    char outcome[128]; /* after a failure that may have changed something: what it leaves */
};

struct tool {
    const char *name;
    bool (*run)(struct tool_call *call);
    unsigned options;    /* those allowed */
    const char *operand; /* what the one operand is, or NULL if it takes none */
    const char *usage;
    const char *help;
};

extern const struct tool tool_table[];
extern const size_t tool_count;

/* Runs the tool, prints how it went, and returns whether it succeeded. */
bool tool_run(const struct tool *tool, const struct tool_arguments *arguments,
              const struct settings *settings);

bool tool_backup(struct tool_call *call);
bool tool_check(struct tool_call *call);
bool tool_export(struct tool_call *call);
bool tool_import(struct tool_call *call);

#endif
