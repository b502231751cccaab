/* The lines of a response policy zone (RPZ), which is a zone file. */
#ifndef SERVER_TOOLS_FORMATS_LIST_ZONE_H
#define SERVER_TOOLS_FORMATS_LIST_ZONE_H

#include "server/tools/formats/list_line.h"

/* $ORIGIN, and the lines that continue a record in parentheses. */
bool list_zone_parse_directive(struct list_parser *parser, struct list_line *line);

bool list_zone_parse_record(struct list_parser *parser, struct list_line *line);

/* Whether a record, without its owner, gives an address that leads nowhere. */
bool list_zone_is_sinkhole(struct slice record);

#endif
