/* JSON Lines: an object or an array on each line, of which --key and --value choose fields. With
 * --each, the same records come from an array in one JSON document. */
#ifndef SERVER_TOOLS_FORMATS_JSONL_H
#define SERVER_TOOLS_FORMATS_JSONL_H

#include "server/tools/formats/reader.h"

#define JSONL_LINE_MAX (16 << 20)
#define JSONL_DOCUMENT_MAX (256 << 20)

/* Whether the first line is a JSON object, or an array of strings or rows. */
bool jsonl_recognise(const struct reader *reader);

bool jsonl_read(struct reader *reader);

/* Fails the reader of a JSON document that came without --each, and names its arrays. */
bool jsonl_refuse_document(struct reader *reader);

#endif
