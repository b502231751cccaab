/* The one table of settings, which drives the file, the flags, --help, CONFIG and reloading.
 * Nothing here keeps state, so any thread may use it. */
#ifndef SERVER_CONFIG_SCHEMA_H
#define SERVER_CONFIG_SCHEMA_H

#include "protocol/slice.h"
#include "server/config/types.h"

extern const struct setting setting_table[];
extern const size_t setting_count;

/* Any letter case, and '-' for '_'. */
bool setting_name_is(struct slice typed, const char *name);

/* By its name or by Redis's name for it. NULL if there is no such setting. */
const struct setting *setting_find(struct slice name);

/* The setting whose name is fewest edits away. */
const struct setting *setting_nearest(struct slice name);

#define SETTING_QUOTE_SIZE 80

/* Makes a mistyped name or value fit for an error: printable, short, and cut after the word
 * "password" in case two settings have run together. Returns `text`. */
const char *setting_quote(struct slice typed, char text[SETTING_QUOTE_SIZE]);

/* Changes nothing on failure. The error is one printable line without the setting's name, such as
 * "expected a whole number from 1 to 65535, not 'x'". Call settings_check() at the end. */
bool setting_parse(const struct setting *setting, struct slice text, struct settings *settings,
                   struct store_error *error);

/* Returns the value as setting_parse() reads it. Sizes are in bytes. A secret is "(hidden)" if it
 * is set and "" if not. */
const char *setting_print(const struct setting *setting, const struct settings *settings,
                          char text[SETTING_TEXT_SIZE]);

bool setting_equal(const struct setting *setting, const struct settings *a,
                   const struct settings *b);
void setting_copy(const struct setting *setting, struct settings *to, const struct settings *from);

void settings_default(struct settings *settings);

#endif
