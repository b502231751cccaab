/* The main thread, which starts the server, handles signals, and stops it. */
#ifndef SERVER_DAEMON_H
#define SERVER_DAEMON_H

#include "server/config/sources.h"

/* Serves until SIGTERM or SIGINT. Returns false, having logged why, if it could not. */
bool daemon_run(const struct settings *settings, const struct settings_sources *sources);

#endif
