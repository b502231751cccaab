#include "server/tools/tools.h"

#include <stdio.h>

const struct tool tool_table[] = {
    {"import", tool_import,
     TOOL_FORMAT | TOOL_SEPARATOR | TOOL_HEADER | TOOL_LOADING | TOOL_LOWERCASE | TOOL_REPLACE |
         TOOL_SKIP_UNSUPPORTED | TOOL_TLS | TOOL_MAX_SHRINK | TOOL_SELECT | TOOL_DATABASE |
         TOOL_ALL_DATABASES,
     "a file to read, or - for standard input",
     "(--data-dir DIR | --server HOST:PORT [--tls] [--user NAME]) [--select N]\n"
     "         [--into NAME [--replace [--max-shrink PERCENT]]] [--tag TEXT] [--lowercase]\n"
     "         [--format keys|list|pairs|jsonl|resp|rdb] [--separator C] [--header] [--each PATH]\n"
     "         [--key COLUMN [--key-end COLUMN] [--value COLUMN]]\n"
     "         [--database N | --all-databases] [--skip-unsupported] FILE|-",
     "Load a list, a table or Redis's files: into DIR all or nothing, or into a running daemon"},
    {"export", tool_export,
     TOOL_FORMAT | TOOL_SEPARATOR | TOOL_SELECT | TOOL_ALL_DATABASES | TOOL_TYPE | TOOL_MATCH, NULL,
     "--data-dir DIR [--format keys|pairs|resp] [--separator C]\n"
     "         [--select N] [--type string|set|hash] [--match PATTERN]",
     "Write every key, or those chosen, to standard output"},
    {"backup", tool_backup, 0, "a directory for the copy", "--data-dir DIR DESTINATION_DIR",
     "Make a consistent, compact copy, also while a daemon serves DIR"},
    {"check", tool_check, TOOL_REPAIR | TOOL_DROP_DAMAGED, NULL,
     "--data-dir DIR [--repair [--drop-damaged]]",
     "Verify every record and table; --repair rebuilds the derived tables"},
};

const size_t tool_count = sizeof tool_table / sizeof *tool_table;

bool tool_run(const struct tool *tool, const struct tool_arguments *arguments,
              const struct settings *settings)
{
    struct console console;
    console_open(&console, settings);
    struct tool_call call = {.arguments = arguments, .settings = settings, .task = &console.task};
    bool succeeded = tool->run(&call);
    console_close(&console);

    if (!succeeded) {
        console_say("%s failed: %s%s%s", tool->name,
                    console_interrupted() ? "interrupted" : call.error.text,
                    call.outcome[0] ? "; " : "", call.outcome);
        return false;
    }
    if (call.summary[0])
        puts(call.summary);
    return true;
}
