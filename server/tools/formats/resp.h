/* Commands, as a client sends them or as Redis logs them in an append-only file. */
#ifndef SERVER_TOOLS_FORMATS_RESP_H
#define SERVER_TOOLS_FORMATS_RESP_H

#include "server/tools/formats/reader.h"

/* Whether the file begins with a RESP array, or is mostly typed commands in capitals. If it is not
 * but its first line could be a command, that is noted as a warning. */
bool resp_recognise(struct reader *reader);

/* Reads from wherever the reader stands. */
bool resp_read(struct reader *reader);

#endif
