/* How each kind of value is read and written. */
#ifndef SERVER_CONFIG_TYPES_H
#define SERVER_CONFIG_TYPES_H

#include "server/config/settings.h"

#define SETTING_TEXT_SIZE PATH_MAX

enum setting_flags {
    SETTING_LIVE = 1 << 0,   /* may change while serving; any other needs a restart */
    SETTING_SECRET = 1 << 1, /* its value appears in no output and no error */
};

struct setting {
    const char *name;
    const char *redis_name; /* also accepted; or NULL */
    const struct setting_type *type;
    size_t offset, size; /* in struct settings */
    uint64_t min, max;   /* of a whole number or a size */
    unsigned flags;
    const char *initial; /* the default, as one would write it */
    const char *help;
};

struct setting_type {
    const char *placeholder; /* stands for the value in --help */
    bool verbatim;           /* any character may be part of the value */

    /* On failure `field` is unchanged, and `expected` completes the words "expected ...". */
    bool (*parse)(const struct setting *setting, const char *text, void *field,
                  struct store_error *expected);
    const char *(*print)(const void *field, char text[SETTING_TEXT_SIZE]);
};

/* The index of `text`, in any letter case, in the NULL-terminated `words`; or -1. */
int type_find_word(const char *text, const char *const *words);

extern const struct setting_type type_address, type_endpoint, type_epsilon, type_file_or_off,
    type_filter, type_number_or_negative, type_user, type_mode, type_durability, type_number,
    type_number_or_off, type_password, type_path, type_size, type_threads, type_yes_no, type_zones;

#endif
