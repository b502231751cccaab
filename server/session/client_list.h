/* The subcommands of CLIENT that describe and close connections. */
#ifndef SERVER_SESSION_CLIENT_LIST_H
#define SERVER_SESSION_CLIENT_LIST_H

#include "server/commands/command.h"

void client_info(struct call *call);
void client_list(struct call *call);
void client_kill_chosen(struct call *call);

#endif
