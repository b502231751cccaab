#include "server/tools/formats/jsonl.h"

#include "server/tools/formats/columns.h"
#include "server/tools/formats/json.h"
#include "server/tools/formats/list_member.h"
#include "server/tools/formats/words.h"

enum {
    QUOTE_SIZE = 64,
    ARRAY_DEPTH_MAX = 4, /* of those that a refusal lists */
};

struct jsonl {
    struct reader *reader;
    struct json json;
    struct buffer key, key_end, value;

    /* A record without the key's field is a mistake, unless it turns out to be the last. */
    uint64_t trailer;
    struct store_error trailer_error;
};

static bool is_comment(struct slice line)
{
    return words_begin(line, "#") || words_begin(line, "//");
}

bool jsonl_recognise(const struct reader *reader)
{
    struct slice start = words_trim(text_pending(&reader->text), " \t\r\n");
    while (is_comment(start))
        words_take(&start, "\r\n");
    struct slice line = words_until(start, "\r\n"), inside = line;
    if (!words_strip(&inside, "{") && !words_strip(&inside, "["))
        return false;
    if (!words_hold(inside, "\""))
        return false;
    struct json json = {0};
    bool valid = json_parse(&json, line);
    bool cut = line.size == start.size && !reader->text.ended;
    bool meant = reader->format.key && line.data[0] == '{'; /* so that its fault is named */
    json_release(&json);
    return valid || ((cut || meant) && words_begin(words_trim(inside, WORDS_BLANKS), "\"")) ||
           json_error_code(&json.error) == json_error_invalid_utf8;
}

static const char *list_fields(json_t *root, char text[COLUMNS_LISTING_SIZE])
{
    text[0] = '\0';
    for (void *field = json_object_iter(root); field; field = json_object_iter_next(root, field))
        columns_list_add(text, 0, slice_of(json_object_iter_key(field)));
    if (json_array_size(root) > 0)
        snprintf(text, COLUMNS_LISTING_SIZE, "1 to %zu", json_array_size(root));
    return text[0] ? text : "none";
}

/* NOLINTNEXTLINE(misc-no-recursion): ARRAY_DEPTH_MAX deep. */
static void add_arrays(json_t *value, const char *path, int depth, char text[COLUMNS_LISTING_SIZE])
{
    if (json_is_array(value))
        columns_list_add(text, 0, slice_of(depth == 0 ? "." : path));
    for (void *field = json_object_iter(value); field && depth < ARRAY_DEPTH_MAX;
         field = json_object_iter_next(value, field)) {
        char longer[COLUMNS_LISTING_SIZE];
        snprintf(longer, sizeof longer, "%s%s%s", path, depth > 0 ? "." : "",
                 json_object_iter_key(field));
        add_arrays(json_object_iter_value(field), longer, depth + 1, text);
    }
}

static const char *list_arrays(json_t *root, char text[COLUMNS_LISTING_SIZE])
{
    text[0] = '\0';
    add_arrays(root, "", 0, text);
    return text[0] ? text : "none";
}

static bool refuse_syntax(struct jsonl *jsonl)
{
    const json_error_t *error = &jsonl->json.error;
    char quoted[2 * JSON_ERROR_TEXT_LENGTH], where[sizeof " on line -2147483648"] = "";
    const char *hint = "";
    if (json_error_code(error) == json_error_invalid_utf8)
        hint = "; it must be UTF-8, so run iconv first";
    else if (strstr(error->text, "'NaN'") || strstr(error->text, "'Infinity'") ||
             words_hold(jsonl->json.text, "-Infinity"))
        hint = "; JSON has no NaN or Infinity, so write null in its place";
    else if (json_error_code(error) == json_error_end_of_input_expected)
        hint = "; several values are read as JSON Lines, one on each line and without --each";
    if (jsonl->reader->position == 0)
        snprintf(where, sizeof where, " on line %d", error->line);
    return reader_fail(jsonl->reader, "not valid JSON%s: %s%s", where,
                       slice_escape(slice_of(error->text), quoted, sizeof quoted), hint);
}

static bool render(struct jsonl *jsonl, json_t *record, const char *name, struct buffer *text,
                   struct slice *out)
{
    char listing[COLUMNS_LISTING_SIZE], quoted[QUOTE_SIZE];
    json_t *value = name ? json_find(record, name) : record;
    if (name && !value)
        return reader_fail(jsonl->reader, "there is no field '%s'; the fields are %s",
                           slice_escape(slice_of(name), quoted, sizeof quoted),
                           list_fields(record, listing));
    *out = json_render(&jsonl->json, value, text);
    return !text->failed || reader_fail(jsonl->reader, "out of memory");
}

static bool refuse_nested_key(struct reader *reader, json_t *record, json_t *chosen)
{
    char fields[COLUMNS_LISTING_SIZE], arrays[COLUMNS_LISTING_SIZE] = "";
    if (!reader->format.each && reader->entries == 0 && json_is_object(record))
        add_arrays(record, "", 0, arrays);
    return reader_fail(
        reader, "%s %s%s%s",
        reader->format.key ? "a key must be a string or a number: add a dot to "
                             "--key, and one of the fields"
        : reader->format.each
            ? "choose among the records' fields with --key and --value; they are"
            : "this is JSON Lines: choose among the fields with --key and --value; "
              "they are",
        list_fields(chosen, fields),
        arrays[0] ? "; or if it is one document, give --each one of the arrays " : "", arrays);
}

static bool take_record(struct jsonl *jsonl, json_t *record)
{
    struct reader *reader = jsonl->reader;
    const struct format *format = &reader->format;
    struct slice key = {0}, last = {0}, value = slice_of(FORMAT_KEY_LIST_VALUE);
    if (jsonl->trailer) {
        *reader->error = jsonl->trailer_error;
        reader->failed = true;
        return false;
    }
    json_t *chosen = format->key ? json_find(record, format->key) : record;
    if (json_is_object(chosen) || json_is_array(chosen))
        return refuse_nested_key(reader, record, chosen);
    if (!render(jsonl, record, format->key, &jsonl->key, &key)) {
        jsonl->trailer = reader->position;
        jsonl->trailer_error = *reader->error;
        reader->failed = chosen || reader->entries == 0;
        return !reader->failed;
    }
    if ((format->key_end && !render(jsonl, record, format->key_end, &jsonl->key_end, &last)) ||
        (format->value && !render(jsonl, record, format->value, &jsonl->value, &value)))
        return false;
    if (key.size > 0)
        return format->canonical ? list_member_put_field(reader, key, last, value)
                                 : reader_put(reader, key, value);
    reader->skipped[SKIP_KEYLESS]++;
    reader_warn(reader, WARN_KEYLESS, reader->position);
    return true;
}

static void read_lines(struct jsonl *jsonl)
{
    struct reader *reader = jsonl->reader;
    struct slice line;
    if (reader->format.header)
        reader->skipped[SKIP_HEADER] += reader_line(reader, JSONL_LINE_MAX, &line);
    while (reader_line(reader, JSONL_LINE_MAX, &line)) {
        if (is_comment(line))
            reader->skipped[SKIP_COMMENT]++;
        else if (json_parse(&jsonl->json, line))
            take_record(jsonl, jsonl->json.root);
        else
            refuse_syntax(jsonl);
    }
}

static bool parse_document(struct jsonl *jsonl)
{
    struct reader *reader = jsonl->reader;
    struct store_error why;
    while (!reader->text.ended && text_pending(&reader->text).size <= JSONL_DOCUMENT_MAX) {
        if (!text_fill(&reader->text, &why))
            return reader_fail(reader, "%s", why.text);
    }
    if (text_pending(&reader->text).size > JSONL_DOCUMENT_MAX)
        return reader_fail(
            reader, "this is one JSON document, of more than %d MiB: turn it into JSON Lines",
            JSONL_DOCUMENT_MAX >> 20);
    return json_parse(&jsonl->json, text_pending(&reader->text)) || refuse_syntax(jsonl);
}

static void read_document(struct jsonl *jsonl)
{
    struct reader *reader = jsonl->reader;
    char listing[COLUMNS_LISTING_SIZE], quoted[QUOTE_SIZE];
    if (!parse_document(jsonl))
        return;
    const char *path = reader->format.each;
    json_t *root = jsonl->json.root, *array = json_find(root, path);
    if (!array && path[0] == '.') /* as jq writes paths */
        array = path[1] ? json_find(root, path + 1) : root;
    if (!json_is_array(array))
        reader_fail(reader, "there is no array at '%s'; the arrays are %s",
                    slice_escape(slice_of(path), quoted, sizeof quoted),
                    list_arrays(root, listing));
    while (!reader->failed && reader->position < json_array_size(array))
        take_record(jsonl, json_array_get(array, reader->position++));
}

bool jsonl_refuse_document(struct reader *reader)
{
    struct jsonl jsonl = {.reader = reader};
    char listing[COLUMNS_LISTING_SIZE] = "";
    if (parse_document(&jsonl)) {
        add_arrays(jsonl.json.root, "", 0, listing);
        reader_fail(reader, "this is one JSON document, not JSON Lines%s%s",
                    listing[0] ? ": choose the array of its records with --each; the arrays are "
                               : ", and it has no array of records for --each",
                    listing);
    }
    json_release(&jsonl.json);
    return false;
}

bool jsonl_read(struct reader *reader)
{
    struct jsonl jsonl = {.reader = reader};
    reader->description = reader->format.each ? "a JSON document" : "JSON Lines";
    reader->has_values = reader->format.value != NULL;
    (reader->format.each ? read_document : read_lines)(&jsonl);
    reader->skipped[SKIP_KEYLESS] += jsonl.trailer > 0;
    reader_warn(reader, WARN_TRAILER, jsonl.trailer);
    json_release(&jsonl.json);
    buffer_release(&jsonl.key);
    buffer_release(&jsonl.key_end);
    buffer_release(&jsonl.value);
    return !reader->failed;
}
