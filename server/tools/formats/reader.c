#include "server/tools/formats/reader.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdarg.h>

bool reader_fail(struct reader *reader, const char *format, ...)
{
    struct store_error why;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(why.text, sizeof why.text, format, arguments);
    va_end(arguments);
    reader->failed = true;
    if (reader->position == 0)
        return store_fail(reader->error, "%s: %s", reader->name, why.text);
    return store_fail(reader->error, "%s, %s %" PRIu64 ": %s", reader->name, reader_unit(reader),
                      reader->position, why.text);
}

bool reader_continue(struct reader *reader, size_t limit, struct slice *line)
{
    struct store_error why;
    if (reader->failed)
        return false;
    enum text_status status = text_line(&reader->text, limit, line, &why);
    if (status != TEXT_FAILED)
        return status == TEXT_OK;
    reader->position = reader->text.line;
    reader_fail(reader, "%s", why.text);
    return false;
}

bool reader_line(struct reader *reader, size_t limit, struct slice *line)
{
    for (; reader_continue(reader, limit, line); reader->skipped[SKIP_BLANK]++) {
        reader->position = reader->text.line;
        if (!format_is_blank(&reader->format, *line))
            return true;
    }
    return false;
}

void reader_warn(struct reader *reader, enum reader_warning warning, uint64_t line)
{
    if (reader->warnings[warning] == 0)
        reader->warnings[warning] = line;
}

void reader_inspect(struct reader *reader, struct slice field)
{
    if (field.size == 0)
        return;
    unsigned char first = (unsigned char)field.data[0];
    unsigned char last = (unsigned char)field.data[field.size - 1];
    if (!text_is_utf8(field))
        reader_warn(reader, WARN_NOT_UTF8, reader->position);
    if (isblank(first) || isblank(last))
        reader_warn(reader, WARN_PADDED, reader->position);
    if (first == '"' && last == '"' && !format_is_csv(&reader->format))
        reader_warn(reader, WARN_QUOTED, reader->position);
}

static bool within_limit(struct reader *reader, const char *what, size_t size, size_t limit)
{
    return size <= limit ||
           reader_fail(reader, "the %s has %zu bytes, and the limit is %zu", what, size, limit);
}

static bool lower_key(struct reader *reader, struct store_bytes *key)
{
    if (!buffer_reserve(&reader->lowered, STORE_KEY_MAX))
        return reader_fail(reader, "out of memory");
    for (size_t i = 0; i < key->size; i++)
        reader->lowered.data[i] = (char)tolower((unsigned char)key->data[i]);
    key->data = reader->lowered.data;
    return true;
}

static bool make_member(struct reader *reader, struct edit *edit)
{
    if (edit->kind != EDIT_PUT || edit->expires != STORE_NO_EXPIRY)
        return reader_fail(reader, "--into takes only strings without an expiry time");
    reader->has_values |= reader->format.tag != NULL;
    edit->kind = reader->has_values ? EDIT_HASH_PUT : EDIT_SET_ADD;
    edit->member = edit->key;
    edit->key = reader_bytes(slice_of(reader->format.into));
    if (!reader->has_values)
        edit->value.size = 0;
    return true;
}

bool reader_emit(struct reader *reader, struct edit edit)
{
    if (!within_limit(reader, "key", edit.key.size, STORE_KEY_MAX) ||
        !within_limit(reader, "member", edit.member.size, STORE_KEY_MAX) ||
        !within_limit(reader, "value", edit.value.size, STORE_VALUE_MAX) ||
        (reader->format.lowercase && !lower_key(reader, &edit.key)) ||
        (reader->format.into && !make_member(reader, &edit)))
        return false;
    edit.database =
        reader->format.all_databases ? (unsigned)reader->database : reader->format.select;
    if (!format_is_redis(&reader->format)) {
        struct store_bytes stored = reader->format.into ? edit.member : edit.key;
        audit_entry(&reader->audit, (struct slice){stored.data, stored.size},
                    reader->format.into != NULL, reader->position);
    }
    reader->failed = !reader->sink(reader->context, reader, &edit);
    reader->entries += edit_is_entry(edit.kind);
    return !reader->failed;
}

bool reader_put(struct reader *reader, struct slice key, struct slice value)
{
    if (reader->format.tag)
        value = slice_of(reader->format.tag);
    return reader_emit(
        reader,
        (struct edit){.kind = EDIT_PUT, .key = reader_bytes(key), .value = reader_bytes(value)});
}

void reader_sample_open(const struct reader *reader, struct reader *sample,
                        struct store_error *error)
{
    struct slice lines = text_pending(&reader->text);
    while (!reader->text.ended && lines.size > 0 && !strchr("\r\n", lines.data[lines.size - 1]))
        lines.size--;
    *sample = (struct reader){.format = reader->format, .name = reader->name, .error = error};
    FILE *file = fmemopen((void *)lines.data, lines.size, "r");
    sample->failed = !file || !text_open(&sample->text, file, error);
}

void reader_sample_close(struct reader *sample)
{
    if (sample->text.file)
        fclose(sample->text.file);
    text_close(&sample->text);
}
