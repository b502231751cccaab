/* What SIGHUP does. */
#ifndef SERVER_RELOAD_H
#define SERVER_RELOAD_H

#include "server/commands/services.h"
#include "server/config/live.h"
#include "server/config/sources.h"

/* Rereads the file and puts every live setting into effect, or none; and rereads the users and the
 * certificates, keeping the old ones if the new are bad. Logs what it did. */
void reload_all(const struct services *services, const struct settings_sources *sources);

/* Copies the live settings, and returns whether `running` may then be put into effect. */
bool settings_take_live(struct settings *running, const struct settings *wanted,
                        struct store_error *error);

#endif
