#include "server/tools/formats/json.h"

#include "server/tools/formats/words.h"

#define FLAGS (JSON_DECODE_ANY | JSON_ALLOW_NUL)
#define NUMBER_BYTES WORDS_DIGITS "+-.eE"

static bool strip_digits(struct slice *text)
{
    size_t count = words_span(*text, WORDS_DIGITS);
    *text = words_after(*text, count);
    return count > 0;
}

static bool is_number(struct slice token)
{
    words_strip(&token, "-");
    if (!words_strip(&token, "0") && !strip_digits(&token))
        return false;
    if (words_strip(&token, ".") && !strip_digits(&token))
        return false;
    if (!words_strip(&token, "e") && !words_strip(&token, "E"))
        return token.size == 0;
    if (!words_strip(&token, "+"))
        words_strip(&token, "-");
    return words_only(token, WORDS_DIGITS);
}

static struct slice token_at(struct slice text, size_t offset)
{
    text = words_after(text, offset);
    return (struct slice){text.data, words_span(text, NUMBER_BYTES)};
}

/* Copies `text` up to its next number and returns that, leaving `text` after it. At the end the
 * result is empty. */
static struct slice copy_to_number(struct slice *text, struct buffer *out)
{
    struct slice number = {text->data, 0};
    size_t at = 0;
    for (bool quoted = false; at < text->size && number.size == 0;) {
        char c = text->data[at];
        struct slice token =
            !quoted && words_is_one_of(c, WORDS_DIGITS "-") ? token_at(*text, at) : slice_of("");
        quoted ^= c == '"';
        if (token.size == 0)
            at += c == '\\' && at + 1 < text->size ? 2 : 1;
        else if (is_number(token))
            number = token;
        else
            at += token.size;
    }
    buffer_append(out, text->data, at);
    *text = words_after(*text, at + number.size);
    return number;
}

bool json_parse(struct json *json, struct slice text)
{
    struct buffer *copy = &json->scratch;
    json_decref(json->root);
    json->root = NULL;
    json->text = text;
    buffer_truncate(copy, 0);
    for (struct slice rest = text, number; (number = copy_to_number(&rest, copy)).size > 0;)
        buffer_printf(copy, "%td", number.data - text.data);
    if (copy->failed) {
        json->error = (json_error_t){.text = "out of memory"};
        return false;
    }
    json->root = json_loadb(copy->data ? copy->data : "", copy->size, FLAGS, &json->error);
    if (!json->root) /* again, so that the error quotes the user's text */
        json_decref(
            json_loadb(text.data, text.size, FLAGS | JSON_DECODE_INT_AS_REAL, &json->error));
    return json->root != NULL;
}

void json_release(struct json *json)
{
    json_decref(json->root);
    buffer_release(&json->scratch);
}

static json_t *child(json_t *parent, struct slice name)
{
    int64_t number;
    if (json_is_array(parent) && slice_to_integer(name, &number) && number > 0)
        return json_array_get(parent, (size_t)number - 1);
    return json_object_getn(parent, name.data, name.size);
}

json_t *json_find(json_t *root, const char *path)
{
    struct slice rest = slice_of(path);
    json_t *found = child(root, rest);
    if (found || rest.size == 0)
        return found;
    for (found = root; found && rest.size > 0;)
        found = child(found, words_take(&rest, "."));
    return found;
}

static int append(const char *data, size_t size, void *text)
{
    buffer_append(text, data, size);
    return 0;
}

struct slice json_render(struct json *json, const json_t *value, struct buffer *out)
{
    struct buffer *dump = &json->scratch;
    buffer_truncate(out, 0);
    buffer_truncate(dump, 0);
    if (json_is_string(value))
        return (struct slice){json_string_value(value), json_string_length(value)};
    if (json_is_null(value))
        return slice_of("");
    out->failed =
        json_dump_callback(value, append, dump, JSON_COMPACT | JSON_ENCODE_ANY) < 0 || dump->failed;
    int64_t offset;
    for (struct slice rest = {dump->data, dump->size};
         !out->failed && slice_to_integer(copy_to_number(&rest, out), &offset);) {
        struct slice number = token_at(json->text, (size_t)offset);
        buffer_append(out, number.data, number.size);
    }
    return (struct slice){out->data, out->size};
}
