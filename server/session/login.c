#include "server/session/login.h"

void login_become(struct login *login, const struct user *user, bool authenticated)
{
    login->user = user;
    login->authenticated = authenticated;
    login->unrestricted =
        user->all_commands && user->rules.size == 0 && user->all_keys && user->all_channels;
    login->allowed = NULL;
}

void login_become_default(struct login *login)
{
    const struct user *user = login->users->default_user;
    login_become(login, user, user->enabled && user->nopass);
}

void login_init(struct login *login, struct acl *acl)
{
    login->users = acl_users(acl);
    login_become_default(login);
}

void login_release(struct login *login)
{
    users_release(login->users);
    login->users = NULL;
}
