#include <inttypes.h>
#include <stdio.h>

#include "server/tools/owner.h"
#include "server/tools/tools.h"
#include "store/offline/check.h"
#include "store/offline/repair.h"

bool tool_check(struct tool_call *call)
{
    const struct task *task = call->task;
    const char *directory = task->directory;
    bool repairing = call->arguments->options & TOOL_REPAIR;
    bool dropping = call->arguments->options & TOOL_DROP_DAMAGED;
    struct rebuild_result repair = {0};
    struct check_result result;

    /* The repair comes first and never reads the derived tables, so their damage cannot stop it. */
    if (!(repairing ? owner_become : owner_become_to_read)(directory, &call->error) ||
        (repairing && !repair_database(task, dropping, &repair, &call->error)) ||
        !check_database(task, &result, &call->error))
        return false;
    if (result.damaged > 0)
        return store_fail(&call->error,
                          "%s is damaged in %" PRIu64 " place%s: restore a backup, or give up what "
                          "was there with 'broomd check --repair --drop-damaged'",
                          directory, result.damaged, console_plural(result.damaged));
    if (result.repairable > 0)
        return store_fail(&call->error,
                          "the records in %s are sound, but its tables disagree: stop the daemon "
                          "and run 'broomd check --repair'",
                          directory);
    char deed[64] = "";
    if (repairing)
        snprintf(deed, sizeof deed, "repaired, with %" PRIu64 " damaged place%s dropped; ",
                 repair.dropped, console_plural(repair.dropped));
    snprintf(call->summary, sizeof call->summary,
             "ok: %s%s holds %" PRIu64 " key%s, %" PRIu64 " with an expiry time", deed, directory,
             result.keys, console_plural(result.keys), result.expiring_keys);
    return true;
}
