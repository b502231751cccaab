/* Reading a file of any format: telling which it is, and handing it to its reader. */
#ifndef SERVER_TOOLS_FORMATS_FORMATS_H
#define SERVER_TOOLS_FORMATS_FORMATS_H

#include "server/tools/formats/reader.h"

/* Reads the start of `file`, which stays the caller's, and settles the format if the flags have
 * not. The caller has set the reader's `format`, `name` and `error`, and zeroed the rest.
 * `extension` is that of the file's name, with its dot. Call formats_close() even if it fails. */
bool formats_open(struct reader *reader, FILE *file, const char *extension);
void formats_close(struct reader *reader);

/* Gives every edit to `sink`. */
bool formats_read(struct reader *reader, reader_sink *sink, void *context);

/* The name in --format, and back. An unknown name is FORMAT_UNKNOWN. */
const char *formats_name(enum format_kind kind);
enum format_kind formats_named(const char *name);

/* Which flag makes no sense for the format, as static text; or NULL. */
const char *formats_problem(const struct format *format);

#endif
