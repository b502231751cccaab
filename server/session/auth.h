/* Authenticating a client, and checking each of its requests against its user's rules. */
#ifndef SERVER_SESSION_AUTH_H
#define SERVER_SESSION_AUTH_H

#include "server/session/login.h"

/* Takes up the users that are now in effect. Closes the connection if its user is gone or disabled,
 * or has lost a channel to which it subscribes, and then returns false. */
bool auth_refresh(const struct call *call);

/* Replies with an error if it returns false, and the client then stays who it was. */
bool auth_log_in(struct call *call, struct slice name, struct slice password);

/* Makes the client what a new connection is. */
void auth_reset(const struct call *call);

/* Whether the user may make a request whose arity has been checked. If not, this replies with an
 * error and records the refusal. `in_exec` is for a command that was allowed when it was queued. */
bool auth_check(const struct call *call, bool in_exec);

/* auth_check(), with the common cases inline. */
static inline bool auth_permits(const struct login *login, const struct call *call, bool in_exec)
{
    return login->unrestricted ||
           (call->command == login->allowed &&
            (login->user->all_keys || slice_starts_with(call->argv[1], login->prefix))) ||
           auth_check(call, in_exec);
}

#endif
