/* Parses inline commands: the requests that people type as a line. */
#ifndef PROTOCOL_LINE_H
#define PROTOCOL_LINE_H

#include "protocol/parsing.h"

enum request_status line_parse(struct request *request, struct request_progress *progress,
                               struct slice input, const struct request_limits *limits);

#endif
