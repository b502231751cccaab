/* What HELLO and RESET share with the CLIENT command. */
#ifndef SERVER_SESSION_CLIENT_H
#define SERVER_SESSION_CLIENT_H

#include "server/commands/command.h"
#include "server/monitor/clients.h"

/* Labels the calling client, or replies with an error and returns false. */
bool client_set_label(struct call *call, enum client_label label, struct slice text);

#endif
