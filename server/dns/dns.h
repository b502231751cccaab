/* Serves lists over DNS, on `dns_bind` and `dns_port`. */
#ifndef SERVER_DNS_DNS_H
#define SERVER_DNS_DNS_H

#include "server/commands/services.h"
#include "server/config/settings.h"

struct dns;

/* Takes one of the store's readers. Logs why and returns NULL on failure. */
struct dns *dns_start(const struct services *services, const struct settings *settings);

/* Call it while the read pool still runs. `dns` may be NULL. */
void dns_stop(struct dns *dns);

#endif
