/* The users that are in effect, and how they are replaced. Any thread may use these functions.
 *
 * The users depend on the `password` setting as well as on the file, so every replacement is made
 * under the lock of the live settings. */
#ifndef SERVER_ACL_ACL_H
#define SERVER_ACL_ACL_H

#include <pthread.h>

#include "server/acl/refusals.h"
#include "server/acl/users.h"
#include "server/config/settings.h"

struct acl {
    /* Written under `lock`. Without the lock it may be compared, but not followed. */
    struct users *_Atomic users;
    pthread_mutex_t lock;
    struct refusals refusals;
};

/* Returns the users that these settings give, for users_release(), or NULL. It reads acl_file, if
 * there is one. */
struct users *acl_read(const struct settings *settings, struct store_error *error);

/* Begins with the users of acl_read(). Call acl_destroy() even if this fails. */
bool acl_init(struct acl *acl, const struct settings *settings, struct store_error *error);
void acl_destroy(struct acl *acl);

/* Returns a reference, for users_release(). */
struct users *acl_users(struct acl *acl);

/* For a change of `password`, which must succeed or fail together with other settings. The first
 * returns the users that the new settings give, or NULL. The second takes over that reference. */
struct users *acl_prepare(struct acl *acl, const struct settings *settings,
                          struct store_error *error);
void acl_replace(struct acl *acl, struct users *users);

/* Closes the connections of users who are gone or disabled, and replicas that may not replicate. */
void acl_close_revoked(const struct services *services);

/* Reads acl_file again, and calls acl_close_revoked(). Keeps the old users if it fails. Logs the
 * outcome. It reads the disk, so it is not for a network thread. */
bool acl_reload(const struct services *services, struct store_error *error);

#endif
