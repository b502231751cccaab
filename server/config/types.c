/* The kinds of value that are words or text. */
#include "server/config/types.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "server/config/address.h"

#define HIDDEN "(hidden)"

int type_find_word(const char *text, const char *const *words)
{
    for (int i = 0; words[i]; i++) {
        if (strcasecmp(text, words[i]) == 0)
            return i;
    }
    return -1;
}

static const char *print_text(const void *field, char text[SETTING_TEXT_SIZE])
{
    snprintf(text, SETTING_TEXT_SIZE, "%s", (const char *)field);
    return text;
}

/* Words. */

static const char *const filters[] = {[STORE_FILTER_ADAPTIVE] = "adaptive",
                                      [STORE_FILTER_STATIC] = "static",
                                      [STORE_FILTER_OFF] = "off",
                                      NULL};
static const char *const durabilities[] = {"sync", "nosync", NULL};
static const char *const truths[] = {"no", "yes", "false", "true", "off", "on", NULL};

static bool parse_filter(const struct setting *setting, const char *text, void *field,
                         struct store_error *expected)
{
    (void)setting;
    int word = type_find_word(text, filters);
    if (word < 0)
        return store_fail(expected, "adaptive, static or off");
    *(enum store_filter *)field = (enum store_filter)word;
    return true;
}

static const char *print_filter(const void *field, char text[SETTING_TEXT_SIZE])
{
    return print_text(filters[*(const enum store_filter *)field], text);
}

static bool parse_durability(const struct setting *setting, const char *text, void *field,
                             struct store_error *expected)
{
    (void)setting;
    int word = type_find_word(text, durabilities);
    if (word < 0)
        return store_fail(expected, "sync or nosync");
    *(bool *)field = word == 1;
    return true;
}

static const char *print_durability(const void *field, char text[SETTING_TEXT_SIZE])
{
    return print_text(durabilities[*(const bool *)field], text);
}

static bool parse_yes_no(const struct setting *setting, const char *text, void *field,
                         struct store_error *expected)
{
    (void)setting;
    int word = type_find_word(text, truths);
    if (word < 0)
        return store_fail(expected, "yes or no");
    *(bool *)field = word % 2 == 1;
    return true;
}

static const char *print_yes_no(const void *field, char text[SETTING_TEXT_SIZE])
{
    return print_text(truths[*(const bool *)field], text);
}

/* Text. The whole field is written, so that equal values are equal bytes. */

static bool store_text(const struct setting *setting, const char *text, void *field)
{
    size_t size = strlen(text);
    if (size >= setting->size)
        return false;
    memset(field, 0, setting->size);
    memcpy(field, text, size + 1);
    return true;
}

static bool parse_address(const struct setting *setting, const char *text, void *field,
                          struct store_error *expected)
{
    struct address address;
    if (strcasecmp(text, "localhost") == 0)
        text = "127.0.0.1";
    return (address_parse(&address, text, 0) && store_text(setting, text, field)) ||
           store_fail(expected, "one IPv4 or IPv6 address, such as 127.0.0.1 or ::1");
}

static bool parse_path(const struct setting *setting, const char *text, void *field,
                       struct store_error *expected)
{
    return (*text && !strpbrk(text, "\r\n") && store_text(setting, text, field)) ||
           store_fail(expected, "a path of 1 to %zu bytes, on one line", setting->size - 1);
}

static bool parse_file_or_off(const struct setting *setting, const char *text, void *field,
                              struct store_error *expected)
{
    if (!*text || strcasecmp(text, "off") == 0)
        return store_text(setting, "", field);
    return parse_path(setting, text, field, expected);
}

static const char *print_file_or_off(const void *field, char text[SETTING_TEXT_SIZE])
{
    return *(const char *)field ? print_text(field, text) : "off";
}

static bool parse_user(const struct setting *setting, const char *text, void *field,
                       struct store_error *expected)
{
    return (*text && !strpbrk(text, " \t\r\n") && store_text(setting, text, field)) ||
           store_fail(expected, "a user's name: one word of at most %zu bytes", setting->size - 1);
}

static bool parse_password(const struct setting *setting, const char *text, void *field,
                           struct store_error *expected)
{
    /* Whoever writes one of these means "no password", and would get one that anyone can guess. */
    static const char *const placeholders[] = {HIDDEN, "none", "off", NULL};
    if (type_find_word(text, placeholders) >= 0)
        return store_fail(expected, "a real password, or \"\" to do without one");
    return store_text(setting, text, field) ||
           store_fail(expected, "at most %zu bytes", setting->size - 1);
}

static const char *print_password(const void *field, char text[SETTING_TEXT_SIZE])
{
    return print_text(*(const char *)field ? HIDDEN : "", text);
}

const struct setting_type type_address = {"ADDRESS", false, parse_address, print_text};
const struct setting_type type_durability = {"sync|nosync", false, parse_durability,
                                             print_durability};
const struct setting_type type_file_or_off = {"FILE|off", true, parse_file_or_off,
                                              print_file_or_off};
const struct setting_type type_filter = {"adaptive|static|off", false, parse_filter, print_filter};
const struct setting_type type_password = {"TEXT", true, parse_password, print_password};
const struct setting_type type_path = {"DIR", true, parse_path, print_text};
const struct setting_type type_user = {"NAME", true, parse_user, print_text};
const struct setting_type type_yes_no = {"yes|no", false, parse_yes_no, print_yes_no};
