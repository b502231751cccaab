/* The syntaxes of blocklists. Each is one row of a table, with a parser for its lines. */
#ifndef SERVER_TOOLS_FORMATS_LIST_SYNTAX_H
#define SERVER_TOOLS_FORMATS_LIST_SYNTAX_H

#include "server/tools/formats/list_line.h"

struct list_line list_syntax_parse(struct list_parser *parser, struct slice text);

#endif
