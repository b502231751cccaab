#include <inttypes.h>
#include <stdio.h>

#include "server/tools/owner.h"
#include "server/tools/tools.h"
#include "store/offline/check.h"
#include "store/offline/rewrite.h"

/* A repair never reads the derived tables, so no damage to them can stop it. */
static bool repair(struct tool_call *call)
{
    struct rewrite_result result;
    if (!rewrite_repair(call->task, call->arguments->options & TOOL_DROP_DAMAGED, &result,
                        &call->error))
        return false;
    if (result.dropped > 0)
        store_fail(&call->warning, "dropped %" PRIu64 " damaged record%s", result.dropped,
                   console_plural(result.dropped));
    return true;
}

bool tool_check(struct tool_call *call)
{
    bool repairing = call->arguments->options & TOOL_REPAIR;
    const char *directory = call->task->directory;
    struct check_result result;
    if (!owner_become(call->task->directory, &call->error) || (repairing && !repair(call)) ||
        !check_database(call->task, &result, &call->error))
        return false;
    if (result.damaged > 0)
        return store_fail(&call->error,
                          "%s holds %" PRIu64 " damaged record%s: restore a backup, write or "
                          "delete those keys, or run 'broomd check --repair --drop-damaged'",
                          directory, result.damaged, console_plural(result.damaged));
    if (result.repairable > 0)
        return store_fail(&call->error,
                          "the records in %s are sound, but its tables disagree: stop the daemon "
                          "and run 'broomd check --repair'",
                          directory);
    snprintf(call->summary, sizeof call->summary,
             "ok: %s%s holds %" PRIu64 " key%s, %" PRIu64 " with an expiry time",
             repairing ? "repaired; " : "", directory, result.keys, console_plural(result.keys),
             result.expiring_keys);
    return true;
}
