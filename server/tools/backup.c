#include <inttypes.h>
#include <stdio.h>

#include "server/tools/tools.h"
#include "store/offline/backup.h"

bool tool_backup(struct tool_call *call)
{
    const char *destination = call->arguments->operand;
    struct rebuild_result result;
    if (!backup_database(call->task, destination, &result, &call->error))
        return false;
    snprintf(call->summary, sizeof call->summary, "backed up %" PRIu64 " key%s to %s", result.keys,
             console_plural(result.keys), destination);
    return true;
}
