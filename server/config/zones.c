#include "server/config/zones.h"

#include <stdio.h>

#include "protocol/canonical.h"
#include "server/config/types.h"

enum {
    LABEL_MAX = 63,
    ZONE_NAME_MAX = 189, /* leaves room in a DNS name for the 32 labels of an IPv6 address */
};

#define BLANKS " \t"

/* Takes what comes before the next of `delimiters`, without the blanks around it. */
static struct slice take_until(char **cursor, const char *delimiters)
{
    *cursor += strspn(*cursor, BLANKS);
    struct slice word = {*cursor, strcspn(*cursor, delimiters)};
    *cursor += word.size;
    while (word.size > 0 && strchr(BLANKS, word.data[word.size - 1]))
        word.size--;
    return word;
}

static bool take(char **cursor, char wanted)
{
    *cursor += strspn(*cursor, BLANKS);
    bool found = **cursor == wanted;
    *cursor += found;
    return found;
}

static bool is_zone_name(struct slice name)
{
    size_t label = 0;
    for (size_t i = 0; i < name.size; i++) {
        if (name.data[i] == '.' && label > 0)
            label = 0;
        else if (!strchr("abcdefghijklmnopqrstuvwxyz0123456789-_", name.data[i]) ||
                 ++label > LABEL_MAX)
            return false;
    }
    return label > 0 && name.size <= ZONE_NAME_MAX;
}

static bool parse_keys(struct zone *zone, char **cursor, struct store_error *expected)
{
    do {
        bool allows = take(cursor, '!');
        struct slice key = take_until(cursor, "+!," BLANKS);
        if (key.size == 0)
            return store_fail(expected, "a key after each ':', '+' and '!'");
        if (allows ? zone->list_count == 0 : zone->allowlist_count > 0)
            return store_fail(expected, "a zone's lists first, and then its allowlists");
        if (allows ? zone->allowlist_count == ZONE_ALLOWLISTS_MAX
                   : zone->list_count == ZONE_LISTS_MAX)
            return store_fail(expected, "at most %d lists and %d allowlists in a zone",
                              ZONE_LISTS_MAX, ZONE_ALLOWLISTS_MAX);
        if (allows)
            zone->allowlists[zone->allowlist_count++] = key;
        else
            zone->lists[zone->list_count++] = key;
    } while (take(cursor, '+') || **cursor == '!');
    return true;
}

static bool parse_zone(struct zones *zones, char **cursor, struct store_error *expected)
{
    struct slice name = take_until(cursor, "=,");
    struct slice kind = take(cursor, '=') ? take_until(cursor, ":,") : slice_of("");
    if (!(slice_is(kind, "ip") || slice_is(kind, "domain")) || !take(cursor, ':'))
        return store_fail(expected, "ZONE=ip:KEY or ZONE=domain:KEY, with commas between");
    name = canonical_domain(name, zones->text + (name.data - zones->text));
    if (!is_zone_name(name))
        return store_fail(expected,
                          "a zone's name in ASCII, such as bl.example, of at most %d bytes",
                          ZONE_NAME_MAX);
    for (const struct zone *other = zones->zones; other < zones->zones + zones->count; other++)
        if (other->name.size == name.size && memcmp(other->name.data, name.data, name.size) == 0)
            return store_fail(expected, "each zone once, with '+' between its lists");
    if (zones->count == ZONES_MAX)
        return store_fail(expected, "at most %d zones", ZONES_MAX);

    struct zone *zone = &zones->zones[zones->count++];
    *zone = (struct zone){.name = name, .is_domain = slice_is(kind, "domain")};
    return parse_keys(zone, cursor, expected);
}

bool zones_parse(struct zones *zones, const char *text, struct store_error *expected)
{
    zones->count = 0;
    if (snprintf(zones->text, sizeof zones->text, "%s", text) >= (int)sizeof zones->text ||
        strpbrk(text, "\r\n"))
        return store_fail(expected, "at most %zu bytes, on one line", sizeof zones->text - 1);
    char *cursor = zones->text;
    if (!*cursor)
        return true;
    do {
        if (!parse_zone(zones, &cursor, expected))
            return false;
    } while (take(&cursor, ','));
    return !*cursor || store_fail(expected, "a comma between zones, and no space in a key");
}

static bool parse_setting(const struct setting *setting, const char *text, void *field,
                          struct store_error *expected)
{
    struct zones zones;
    if (type_find_word(text, (const char *const[]){"none", "off", NULL}) >= 0)
        text = "";
    if (!zones_parse(&zones, text, expected))
        return false;
    memset(field, 0, setting->size);
    memcpy(field, text, strlen(text) + 1);
    return true;
}

static const char *print_setting(const void *field, char text[SETTING_TEXT_SIZE])
{
    snprintf(text, SETTING_TEXT_SIZE, "%s", (const char *)field);
    return text;
}

const struct setting_type type_zones = {"ZONE=ip|domain:KEY,...", true, parse_setting,
                                        print_setting};
