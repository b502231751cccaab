/* The rules that span settings. */
#ifndef SERVER_CONFIG_RULES_H
#define SERVER_CONFIG_RULES_H

#include "server/config/settings.h"

/* Checks that there is somewhere to listen, that no port is used twice, that TLS has its files
 * named, and that other machines need a password unless allow_unauthenticated is set. It opens no
 * file. */
bool settings_check(const struct settings *settings, struct store_error *error);

/* Whether other machines can connect without a certificate. */
bool settings_admit_other_machines(const struct settings *settings);

/* Whether they need no password either. With an acl_file, server/acl/acl.c checks each user. */
bool settings_are_exposed(const struct settings *settings);

#endif
