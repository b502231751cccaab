/* Starts and stops the store, the services, the threads and the ports, in order. */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "server/commands/services.h"
#include "server/config/settings.h"

struct event_base;
struct server;

/* Opens the store, binds the port and starts the threads. Connections are accepted while `base`,
 * the main thread's loop, runs. Logs why and returns NULL on failure. */
struct server *server_start(const struct settings *settings, struct event_base *base);

/* Stops accepting, finishes and answers the writes in flight, and frees everything. Returns false
 * if data.mdb still needs its journal. */
bool server_stop(struct server *server);

const struct services *server_services(const struct server *server);

#endif
