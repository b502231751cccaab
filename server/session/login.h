/* Which user a session is. It belongs to the thread that holds the session. */
#ifndef SERVER_SESSION_LOGIN_H
#define SERVER_SESSION_LOGIN_H

#include "server/acl/acl.h"

struct login {
    struct users *users;     /* a reference; replaced between requests after a reload */
    const struct user *user; /* in `users`; the default user until the client authenticates */
    bool authenticated;
    bool unrestricted; /* it may make any request, so nothing needs checking */

    /* The last command that was allowed, so that a pipeline's next request is checked cheaply. It
     * is allowed again if the user has all keys, or if its only key begins with `prefix`. */
    const struct command *allowed;
    struct slice prefix;
};

void login_init(struct login *login, struct acl *acl);
void login_release(struct login *login);

/* `user` must be one of the login's `users`. */
void login_become(struct login *login, const struct user *user, bool authenticated);

/* Makes the client the default user, as a new connection is. */
void login_become_default(struct login *login);

/* Whether the client may do more than authenticate. */
static inline bool login_admitted(const struct login *login)
{
    return login->authenticated || (login->user->enabled && login->user->nopass);
}

/* The session's reference keeps its `users` from being freed, so the address cannot come again. */
static inline bool login_is_stale(const struct login *login, const struct acl *acl)
{
    return login->users != atomic_load_explicit(&acl->users, memory_order_relaxed);
}

#endif
