/* Records, as an export's file. */
#ifndef SERVER_TOOLS_WRITER_H
#define SERVER_TOOLS_WRITER_H

#include <stdio.h>

#include "server/tools/format.h"
#include "store/record.h"

/* Why an import would not get this record back, as static text; or NULL if it would. A key list
 * answers only for the key. */
const char *writer_objection(const struct format *format, const struct store_record *record);

/* Look at ferror() afterwards. */
void writer_write(FILE *file, const struct format *format, const struct store_record *record);

#endif
