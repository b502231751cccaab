/* SET and MSET commands, as a client would send them. */
#include "server/tools/reader.h"

#include "store/clock.h"

static const struct request_limits limits = {
    .line = 1 << 20,
    .arguments = 1 << 20,
    .argument = STORE_VALUE_MAX,
};

static const struct expiry_option {
    const char *name;
    int64_t milliseconds;
    bool relative;
} expiry_options[] = {
    {"ex", 1000, true}, {"px", 1, true}, {"exat", 1000, false}, {"pxat", 1, false}};

static uint64_t count_lines(const char *data, size_t size)
{
    uint64_t lines = 0;
    for (size_t i = 0; i < size; i++)
        lines += data[i] == '\n';
    return lines;
}

/* The file may lack its last line ending. Supplying one cannot complete a value that was cut. */
static enum request_status parse_last_request(struct reader *reader, struct slice pending)
{
    struct buffer *copy = &reader->fields[0];
    buffer_append(copy, pending.data, pending.size);
    if (pending.data[pending.size - 1] != '\r')
        buffer_append(copy, "\r", 1);
    buffer_append(copy, "\n", 1);
    struct request_progress progress = {0};
    if (copy->failed ||
        request_parse(&reader->request, &progress, (struct slice){copy->data, copy->size},
                      &limits) != REQUEST_COMPLETE)
        return REQUEST_PARTIAL;
    reader->request.size = pending.size;
    return REQUEST_COMPLETE;
}

static enum text_status read_request(struct reader *reader, struct store_error *error)
{
    struct request *request = &reader->request;
    struct request_progress progress = {0};
    struct slice pending;
    enum request_status status;
    reader->line = reader->resp_lines + 1;
    for (;;) {
        pending = text_pending(&reader->text);
        status = request_parse(request, &progress, pending, &limits);
        if (status != REQUEST_PARTIAL || reader->text.ended)
            break;
        if (!text_fill(&reader->text, error))
            return TEXT_FAILED;
    }
    if (status == REQUEST_PARTIAL && pending.size == 0)
        return TEXT_END;
    if (status == REQUEST_PARTIAL)
        status = parse_last_request(reader, pending);
    if (status != REQUEST_COMPLETE) {
        store_fail(error, "%s",
                   status == REQUEST_PARTIAL ? "the file ends in the middle of a command"
                                             : request->error);
        return TEXT_FAILED;
    }
    reader->resp_lines += count_lines(pending.data, request->size);
    text_skip(&reader->text, request->size);
    return TEXT_OK;
}

static bool parse_expiry(struct slice name, struct slice number, int64_t *expires,
                         struct store_error *error)
{
    for (size_t i = 0; i < sizeof expiry_options / sizeof *expiry_options; i++) {
        const struct expiry_option *option = &expiry_options[i];
        if (!slice_is(name, option->name))
            continue;
        int64_t count, base = option->relative ? clock_unix_ms() : 0;
        if (!slice_to_integer(number, &count) || count <= 0 ||
            count > (INT64_MAX - base) / option->milliseconds)
            return store_fail(error, "invalid expire time: expected a positive whole number");
        *expires = base + count * option->milliseconds;
        return true;
    }
    return store_fail(error, "expected EX, PX, EXAT or PXAT after the value");
}

/* Checks the command, and points `argument` at its first key. */
static bool parse_command(struct reader *reader, struct store_record *record,
                          struct store_error *error)
{
    const struct slice *argv = reader->request.argv;
    size_t argc = reader->request.argc;
    if (slice_is(argv[0], "mset")) {
        if (argc < 3 || argc % 2 == 0)
            return store_fail(error, "expected MSET key value [key value ...]");
    } else if (slice_is(argv[0], "set") || slice_is(argv[0], "put")) {
        if (argc != 3 && argc != 5)
            return store_fail(error, "expected SET key value [EX|PX|EXAT|PXAT time]");
        if (argc == 5 && !parse_expiry(argv[3], argv[4], &record->expires, error))
            return false;
    } else {
        char name[40];
        return store_fail(error, "expected SET, PUT or MSET, not '%s'",
                          slice_escape(argv[0], name, sizeof name));
    }
    reader->argument = 1;
    return true;
}

enum text_status reader_next_command(struct reader *reader, struct store_record *record,
                                     struct store_error *error)
{
    const struct request *request = &reader->request;
    while (reader->argument == 0) {
        enum text_status status = read_request(reader, error);
        if (status != TEXT_OK)
            return status;
        if (request->argc > 0 && !parse_command(reader, record, error))
            return TEXT_FAILED;
    }
    record->key = reader_bytes(request->argv[reader->argument++]);
    record->value = reader_bytes(request->argv[reader->argument++]);
    if (reader->argument == request->argc || record->expires != STORE_NO_EXPIRY)
        reader->argument = 0;
    return TEXT_OK;
}
