/* The command line. */
#ifndef SERVER_TOOLS_ARGUMENTS_H
#define SERVER_TOOLS_ARGUMENTS_H

#include <stdio.h>

#include "server/config/sources.h"
#include "server/tools/tools.h"

enum action {
    ACTION_RUN, /* the tool, or else the daemon */
    ACTION_CHECK_CONFIG,
    ACTION_HELP,
    ACTION_VERSION,
};

struct arguments {
    enum action action;
    struct settings_sources sources;
    const struct tool *tool; /* or NULL */
    struct tool_arguments tool_arguments;
};

/* `argv` starts after the program's name and ends with NULL. The result points into it. A secret is
 * overwritten there, to keep it out of process listings. */
bool arguments_parse(struct arguments *arguments, char **argv, struct store_error *error);

void arguments_help(FILE *file);

#endif
