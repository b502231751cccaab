/* The commands that import takes, as edits. */
#ifndef SERVER_TOOLS_FORMATS_RESP_COMMANDS_H
#define SERVER_TOOLS_FORMATS_RESP_COMMANDS_H

#include "server/tools/formats/reader.h"

/* Start with only the reader. */
struct resp_session {
    struct reader *reader;
    bool in_transaction;
};

/* `argc` is at least 1. */
bool resp_command_run(struct resp_session *session, const struct slice *argv, size_t argc);

/* Whether it is one that stores something, with a possible number of arguments. */
bool resp_command_stores(const struct slice *argv, size_t argc);

#endif
