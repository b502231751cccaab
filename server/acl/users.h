/* All the users, as parsed from an ACL file. The set is constant, and is shared by counting
 * references, so that a reload never changes what a running command looks at. */
#ifndef SERVER_ACL_USERS_H
#define SERVER_ACL_USERS_H

#include "server/acl/user.h"

struct users {
    atomic_size_t references;
    struct user *all; /* sorted by name */
    size_t count;
    const struct user *default_user;
    bool has_default; /* whether the text defines the default user */
    /* How many earlier sets had the default user off, which an idle session may not have seen. */
    uint64_t default_logouts;
    struct buffer text;
};

/* Copies `text`. Unless that defines the default user, the default user may do everything, with
 * `password`, or with none if that is empty. Returns one reference, or NULL with an error that
 * begins "name:line: ". */
struct users *users_parse(struct slice text, const char *name, const char *password,
                          struct store_error *error);

static inline struct users *users_share(struct users *users)
{
    users->references++;
    return users;
}

/* NULL is allowed. */
void users_release(struct users *users);

/* NULL if there is none. Letter case counts. */
const struct user *users_find(const struct users *users, struct slice name);

#endif
