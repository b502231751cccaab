/* The settings file: one `name value` or `name = value` a line, and # comments. */
#ifndef SERVER_CONFIG_FILE_H
#define SERVER_CONFIG_FILE_H

#include <stdio.h>

#include "server/config/settings.h"

/* Sets what the file names and leaves the rest. Stops at the first wrong line, with an error that
 * begins "name:line: ", and with `settings` partly changed. */
bool settings_read(struct settings *settings, FILE *file, const char *name,
                   struct store_error *error);

/* Writes every setting as settings_read() reads it, secrets apart. */
void settings_write(const struct settings *settings, FILE *file);

#endif
