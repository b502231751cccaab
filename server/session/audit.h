/* What the daemon records about requests: the log of administrative commands, and the slow log.
 * Neither ever holds a password. */
#ifndef SERVER_SESSION_AUDIT_H
#define SERVER_SESSION_AUDIT_H

#include "server/commands/command.h"

/* Logs the request if it is COMMAND_LOGGED. `outcome` is a verb, such as "ran". */
void audit_command(const struct call *call, const char *outcome);

/* Adds the request to the slow log. */
void audit_slow_command(const struct call *call, int64_t nanoseconds);

#endif
