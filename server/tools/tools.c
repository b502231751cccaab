#include "server/tools/tools.h"

#include <stdio.h>

const struct tool tool_table[] = {
    {"import", tool_import, TOOL_FORMAT | TOOL_SEPARATOR | TOOL_HEADER,
     "a file to read, or - for standard input",
     "[--format keys|pairs|resp] [--separator C] [--header] FILE|-",
     "Load a file, all or nothing, while no daemon serves DIR"},
    {"export", tool_export, TOOL_FORMAT | TOOL_SEPARATOR, NULL,
     "[--format keys|pairs|resp] [--separator C]", "Write every key to standard output"},
    {"backup", tool_backup, 0, "a directory for the copy", "DESTINATION_DIR",
     "Make a consistent, compact copy, also while a daemon serves DIR"},
    {"check", tool_check, TOOL_REPAIR | TOOL_DROP_DAMAGED, NULL, "[--repair [--drop-damaged]]",
     "Verify every record and table; --repair rebuilds the derived tables"},
};

const size_t tool_count = sizeof tool_table / sizeof *tool_table;

bool tool_run(const struct tool *tool, const struct tool_arguments *arguments,
              const struct settings *settings)
{
    struct console console;
    console_open(&console, settings);
    struct tool_call call = {.arguments = arguments, .task = &console.task};
    bool succeeded = tool->run(&call);
    console_close(&console);

    if (!succeeded) {
        console_say("%s failed: %s", tool->name,
                    console_interrupted() ? "interrupted" : call.error.text);
        return false;
    }
    if (call.summary[0])
        puts(call.summary);
    return true;
}
