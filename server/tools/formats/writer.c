#include "server/tools/formats/writer.h"

#include <inttypes.h>

#include "server/config/text.h"

static bool holds(struct store_bytes bytes, char c)
{
    return memchr(bytes.data, c, bytes.size) != NULL;
}

static bool begins(struct store_bytes bytes, const char *start)
{
    return bytes.size >= strlen(start) && memcmp(bytes.data, start, strlen(start)) == 0;
}

static bool is_blank(const struct format *format, struct store_bytes bytes)
{
    return format_is_blank(format, (struct slice){bytes.data, bytes.size});
}

static const char *field_problem(const struct format *format, struct store_bytes field)
{
    static const char marked_line[] = "\n" TEXT_BYTE_ORDER_MARK;
    if (holds(field, '\0'))
        return "it holds a NUL byte";
    if (holds(field, '\r') || (holds(field, '\n') && !format_is_csv(format)))
        return "it holds a line break";
    if (memmem(field.data, field.size, marked_line, sizeof marked_line - 1))
        return "it holds a byte-order mark";
    return NULL;
}

static const char *key_problem(const struct format *format, const struct store_record *record)
{
    struct store_bytes key = record->key;
    if (begins(key, TEXT_BYTE_ORDER_MARK) || begins(key, "\xFF\xFE") || begins(key, "\xFE\xFF"))
        return "it begins like a byte-order mark";
    if (format_is_csv(format))
        return field_problem(format, key);
    if (format->kind == FORMAT_PAIRS && holds(key, format->separator))
        return "it holds the separator";
    if (is_blank(format, key) && (format->kind == FORMAT_KEYS || is_blank(format, record->value)))
        return "it would be a blank line";
    return field_problem(format, key);
}

const char *writer_problem(const struct format *format, const struct store_record *record)
{
    if (format->kind == FORMAT_RESP)
        return NULL;
    if (record_is_collection(record))
        return record->type == STORE_SET ? "it is a set" : "it is a hash";
    const char *problem = key_problem(format, record);
    if (problem || format->kind == FORMAT_KEYS)
        return problem;
    return record->expires != STORE_NO_EXPIRY ? "it has an expiry time"
                                              : field_problem(format, record->value);
}

static void write_bytes(FILE *file, struct store_bytes bytes)
{
    fwrite(bytes.data, 1, bytes.size, file);
}

static void write_bulk(FILE *file, struct store_bytes bytes)
{
    fprintf(file, "$%zu\r\n", bytes.size);
    write_bytes(file, bytes);
    fputs_unlocked("\r\n", file);
}

static void write_time(FILE *file, int64_t expires)
{
    char time[sizeof "-9223372036854775808"];
    snprintf(time, sizeof time, "%" PRId64, expires);
    write_bulk(file, (struct store_bytes){time, strlen(time)});
}

static void begin_command(FILE *file, size_t argc, const char *name, struct store_bytes key)
{
    fprintf(file, "*%zu\r\n$%zu\r\n%s\r\n", argc, strlen(name), name);
    write_bulk(file, key);
}

void writer_select(FILE *file, unsigned database)
{
    char number[sizeof "4294967295"];
    snprintf(number, sizeof number, "%u", database);
    begin_command(file, 2, "SELECT", (struct store_bytes){number, strlen(number)});
}

/* DEL, so that like SET it replaces what is there. */
void writer_begin_collection(FILE *file, const struct store_record *header)
{
    begin_command(file, 2, "DEL", header->key);
    if (header->count == 0) {
        begin_command(file, 4, "BF.RESERVE", header->key);
        fputs_unlocked("$4\r\n0.01\r\n$3\r\n100\r\n", file);
    }
}

void writer_write_members(FILE *file, const struct store_record *header,
                          const struct store_record *members, size_t count)
{
    bool is_hash = header->type == STORE_HASH;
    begin_command(file, 2 + (is_hash ? 2 * count : count), is_hash ? "HSET" : "SADD", header->key);
    for (size_t i = 0; i < count; i++) {
        write_bulk(file, members[i].key);
        if (is_hash)
            write_bulk(file, members[i].value);
    }
}

void writer_end_collection(FILE *file, const struct store_record *header)
{
    if (header->expires != STORE_NO_EXPIRY) {
        begin_command(file, 3, "PEXPIREAT", header->key);
        write_time(file, header->expires);
    }
}

static void write_string(FILE *file, const struct store_record *record)
{
    bool expires = record->expires != STORE_NO_EXPIRY;
    fputs_unlocked(expires ? "*5\r\n$3\r\nSET\r\n" : "*3\r\n$3\r\nSET\r\n", file);
    write_bulk(file, record->key);
    write_bulk(file, record->value);
    if (expires) {
        fputs_unlocked("$4\r\nPXAT\r\n", file);
        write_time(file, record->expires);
    }
}

static bool needs_quotes(const struct format *format, struct store_bytes field)
{
    return holds(field, format->separator) || holds(field, '"') || holds(field, '\n') ||
           is_blank(format, field);
}

static void write_field(FILE *file, const struct format *format, struct store_bytes field)
{
    if (!format_is_csv(format) || !needs_quotes(format, field)) {
        write_bytes(file, field);
        return;
    }
    putc_unlocked('"', file);
    for (size_t i = 0; i < field.size; i++) {
        if (field.data[i] == '"')
            putc_unlocked('"', file);
        putc_unlocked(field.data[i], file);
    }
    putc_unlocked('"', file);
}

void writer_write(FILE *file, const struct format *format, const struct store_record *record)
{
    if (format->kind == FORMAT_RESP) {
        write_string(file, record);
        return;
    }
    write_field(file, format, record->key);
    if (format->kind == FORMAT_PAIRS) {
        putc_unlocked(format->separator, file);
        write_field(file, format, record->value);
    }
    putc_unlocked('\n', file);
}
