/* Records, as an export's file. */
#ifndef SERVER_TOOLS_FORMATS_WRITER_H
#define SERVER_TOOLS_FORMATS_WRITER_H

#include <stdio.h>

#include "server/tools/formats/format.h"
#include "store/record.h"

/* Why an import would not get this record back, as static text; or NULL if it would. A key list
 * answers only for the key. */
const char *writer_problem(const struct format *format, const struct store_record *record);

/* After each of these, look at ferror(). This one takes a string. */
void writer_write(FILE *file, const struct format *format, const struct store_record *record);

/* The format is resp. */
void writer_select(FILE *file, unsigned database);

/* A collection is written in three steps, of which the second is repeated for each batch of its
 * members. The format is resp. */
void writer_begin_collection(FILE *file, const struct store_record *header);
void writer_write_members(FILE *file, const struct store_record *header,
                          const struct store_record *members, size_t count);
void writer_end_collection(FILE *file, const struct store_record *header);

#endif
