/* Where clients connect: `port`, `tls_port` and `unix_socket`. The main thread accepts connections
 * and distributes them among the workers. */
#ifndef SERVER_NET_LISTENER_H
#define SERVER_NET_LISTENER_H

#include "server/config/settings.h"
#include "server/net/worker.h"

/* There is a worker for each of `threads`. Logs why and returns NULL on failure. */
struct listener *listener_open(const struct services *services, struct worker *const *workers,
                               const struct settings *settings, struct event_base *base);
void listener_close(struct listener *listener);

#endif
