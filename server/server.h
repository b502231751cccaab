/* The running daemon, as main() and the commands see it. */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "protocol/slice.h"
#include "server/config/settings.h"

struct event_base;
struct server;

/* Opens the store, binds the port and starts the threads. Connections are accepted while `base`,
 * the main thread's loop, runs. Logs why and returns NULL on failure. */
struct server *server_start(const struct settings *settings, struct event_base *base);

/* Stops accepting, finishes and answers the writes in flight, and frees everything. */
void server_stop(struct server *server);

/* The functions below may be called from any thread. */

void server_settings(struct server *server, struct settings *copy);

/* Lets `edit` change a copy of the settings, under a lock. If it returns true, puts epsilon,
 * rehash_step, the password and the max_ limits into effect, all or none. `edit` must change no
 * other setting. */
typedef bool server_editor(void *context, struct settings *settings, struct store_error *error);
bool server_reconfigure(struct server *server, server_editor *edit, void *context,
                        struct store_error *error);

bool server_has_password(struct server *server);

/* Takes the same time wherever the guess is wrong. */
bool server_password_matches(struct server *server, struct slice guess);

#endif
