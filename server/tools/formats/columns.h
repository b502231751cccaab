/* The columns that --key and --value choose, by number from 1 or by their name in the header. */
#ifndef SERVER_TOOLS_FORMATS_COLUMNS_H
#define SERVER_TOOLS_FORMATS_COLUMNS_H

#include "server/tools/formats/row.h"

#define COLUMNS_LISTING_SIZE 512

struct columns {
    size_t key, key_end, value; /* from 0 */
    uint64_t header_line;       /* the row that has their names, or 0 if all are numbers */
};

/* Seeks names in the rows at the reader's start. A refusal lists the row on line `start`. */
bool columns_choose(struct columns *columns, struct reader *reader, uint64_t start);

/* Writes "1 'id', 2 'host'", and returns `text`. */
const char *columns_list(const struct row *row, char text[COLUMNS_LISTING_SIZE]);

/* Adds one name to a listing, which ends with "..." when it is full. */
void columns_list_add(char text[COLUMNS_LISTING_SIZE], size_t number, struct slice name);

#endif
