#include "server/config/file.h"

#include <ctype.h>
#include <inttypes.h>

#include "server/config/schema.h"
#include "server/config/text.h"

enum {
    LINE_LIMIT = 64 * 1024,
};

static const struct quote {
    const char *open, *close;
} quotes[] = {{"\"", "\""}, {"'", "'"}, {"\u201C", "\u201D"}, {"\u2018", "\u2019"}};

static void advance(struct slice *rest, size_t size)
{
    rest->data += size;
    rest->size -= size;
}

static bool take(struct slice *rest, const char *prefix)
{
    size_t size = strlen(prefix);
    if (rest->size < size || memcmp(rest->data, prefix, size) != 0)
        return false;
    advance(rest, size);
    return true;
}

static bool only_comment(struct slice rest)
{
    text_take_blanks(&rest);
    return rest.size == 0 || rest.data[0] == '#';
}

static struct slice take_name(struct slice *rest)
{
    struct slice name = {rest->data, 0};
    while (name.size < rest->size &&
           (isalnum((unsigned char)name.data[name.size]) || strchr("_-", name.data[name.size])))
        name.size++;
    advance(rest, name.size);
    return name;
}

/* There are no escapes: the value runs to the first closing quote that ends the line. */
static bool read_quoted(struct slice rest, const struct quote *quote, struct buffer *value,
                        struct store_error *error)
{
    for (const char *start = rest.data; rest.size > 0; advance(&rest, 1)) {
        struct slice after = rest;
        if (take(&after, quote->close) && only_comment(after)) {
            buffer_append(value, start, (size_t)(rest.data - start));
            return true;
        }
    }
    return store_fail(error, "expected the value to end with a closing quote");
}

/* In a password or a path, '#' begins a comment only after a blank. */
static void read_bare(struct slice rest, bool verbatim, struct buffer *value)
{
    while (!only_comment(rest) || (verbatim && rest.size > 0 && rest.data[0] == '#')) {
        const char *start = rest.data;
        bool blank = text_take_blanks(&rest);
        if (!blank)
            text_take_character(&rest);
        if (blank && !verbatim)
            buffer_append(value, " ", 1);
        else
            buffer_append(value, start, (size_t)(rest.data - start));
    }
}

static bool read_value(struct slice rest, const struct setting *setting, struct buffer *value,
                       struct store_error *error)
{
    bool spaced = text_take_blanks(&rest), equals = take(&rest, "=");
    text_take_blanks(&rest);
    if (only_comment(rest))
        return store_fail(error, "expected a value: %s", setting->type->placeholder);
    if (!spaced && !equals)
        return store_fail(error, "expected a space or '=' after the name");
    for (size_t i = 0; i < sizeof quotes / sizeof *quotes; i++) {
        if (take(&rest, quotes[i].open))
            return read_quoted(rest, &quotes[i], value, error);
    }
    read_bare(rest, setting->type->verbatim, value);
    return true;
}

/* A path in a legacy encoding would name another directory, and so start an empty database. */
static bool apply(const struct setting *setting, const struct buffer *value,
                  struct settings *settings, struct store_error *error)
{
    struct slice text = {value->data, value->size};
    if (value->failed)
        return store_fail(error, "out of memory");
    if (!text_is_utf8(text))
        return store_fail(error, "the value is in a legacy encoding: save the file as UTF-8");
    return setting_parse(setting, text, settings, error);
}

static bool refuse_name(struct slice name, struct slice rest, struct store_error *error)
{
    if (name.size == 0)
        return store_fail(error, "expected a setting's name, or # before a comment");
    const char *nearest = setting_nearest(name)->name;
    /* A word on its own may be a password that slipped to the next line. */
    if (!text_take_blanks(&rest) && !take(&rest, "="))
        rest.size = 0;
    if (only_comment(rest))
        return store_fail(error, "expected a setting's name and a value; the nearest name is '%s'",
                          nearest);
    char quoted[SETTING_QUOTE_SIZE];
    return store_fail(error, "unknown setting '%s'; the nearest is '%s'",
                      setting_quote(name, quoted), nearest);
}

static bool read_line(struct settings *settings, struct slice rest, struct store_error *error)
{
    if (only_comment(rest))
        return true;
    text_take_blanks(&rest);
    struct slice name = take_name(&rest);
    const struct setting *setting = setting_find(name);
    if (!setting)
        return refuse_name(name, rest, error);

    struct buffer value = {0};
    struct store_error why;
    bool read = read_value(rest, setting, &value, &why) && apply(setting, &value, settings, &why);
    buffer_release(&value);
    return read || store_fail(error, "%s: %s", setting->name, why.text);
}

bool settings_read(struct settings *settings, FILE *file, const char *name,
                   struct store_error *error)
{
    struct text text;
    struct store_error why;
    enum text_status status = text_open(&text, file, &why) ? TEXT_OK : TEXT_FAILED;
    while (status == TEXT_OK) {
        struct slice line;
        status = text_line(&text, LINE_LIMIT, &line, &why);
        if (status == TEXT_OK && !read_line(settings, line, &why))
            status = TEXT_FAILED;
    }
    text_close(&text);
    if (status == TEXT_END)
        return true;
    if (text.line == 0)
        return store_fail(error, "%s: %s", name, why.text);
    return store_fail(error, "%s:%" PRIu64 ": %s", name, text.line, why.text);
}

static bool needs_quotes(const char *value)
{
    for (const char *c = value; *c; c++) {
        if (!isgraph((unsigned char)*c) || strchr("#\"'=", *c))
            return true;
    }
    return *value == '\0';
}

void settings_write(const struct settings *settings, FILE *file)
{
    for (size_t i = 0; i < setting_count; i++) {
        char text[SETTING_TEXT_SIZE];
        const char *value = setting_print(&setting_table[i], settings, text);
        const char *quote = !needs_quotes(value) ? "" : strchr(value, '"') ? "'" : "\"";
        fprintf(file, "%s %s%s%s\n", setting_table[i].name, quote, value, quote);
    }
}
