#include "server/tools/formats/resp.h"

#include <ctype.h>

#include "protocol/request.h"
#include "server/tools/formats/resp_commands.h"
#include "server/tools/formats/words.h"

static const struct request_limits limits = {
    .line = 1 << 20,
    .arguments = 1 << 20,
    .argument = STORE_VALUE_MAX,
};

struct resp {
    struct reader *reader;
    struct request request;
    struct buffer last; /* a copy of the last command, if it lacks its line ending */
};

/* "*3", and then a line that begins with '$'. Redis may put timestamps before it. */
static bool begins_with_array(struct slice start)
{
    start = words_trim(start, " \t\r\n");
    while (words_begin(start, "#TS:"))
        words_take(&start, "\r\n");
    struct slice count = words_take(&start, "\n");
    return words_strip(&count, "*") && words_span(count, WORDS_DIGITS) > 0 &&
           words_begin(start, "$");
}

static bool is_typed_command(struct slice line, struct request *request, struct buffer *copy)
{
    struct request_progress progress = {0};
    buffer_truncate(copy, 0);
    buffer_append(copy, line.data, line.size);
    buffer_append(copy, "\n", 1);
    return !copy->failed &&
           request_parse(request, &progress, (struct slice){copy->data, copy->size}, &limits) ==
               REQUEST_COMPLETE &&
           request->argc > 0 && resp_command_stores(request->argv, request->argc);
}

bool resp_recognise(struct reader *reader)
{
    if (begins_with_array(text_pending(&reader->text)))
        return true;
    struct reader sample;
    struct store_error ignored;
    struct resp resp = {0};
    struct slice line;
    uint64_t lines = 0, commands = 0, in_capitals = 0, first = 0;
    reader_sample_open(reader, &sample, &ignored);
    while (reader_line(&sample, limits.line, &line)) {
        lines += line.data[0] != '#';
        if (memchr(line.data, '\t', line.size) ||
            !is_typed_command(line, &resp.request, &resp.last))
            continue;
        struct slice name = resp.request.argv[0];
        in_capitals += isupper((unsigned char)name.data[name.size - 1]) != 0;
        if (commands++ == 0)
            first = sample.position;
    }
    reader_sample_close(&sample);
    request_release(&resp.request);
    buffer_release(&resp.last);
    if (in_capitals > 0 && 2 * in_capitals >= lines && (lines > 2 || in_capitals == lines))
        return true;
    if (commands > 0 && 3 * commands >= lines)
        reader_warn(reader, WARN_COMMANDS, first);
    return false;
}

static uint64_t count_lines(const char *data, size_t size)
{
    uint64_t lines = 0;
    for (size_t i = 0; i < size; i++)
        lines += data[i] == '\n';
    return lines;
}

/* The file may lack its last line ending. Supplying one cannot complete a value that was cut. */
static enum request_status parse_last_request(struct resp *resp, struct slice pending)
{
    struct buffer *copy = &resp->last;
    buffer_append(copy, pending.data, pending.size);
    if (pending.data[pending.size - 1] != '\r')
        buffer_append(copy, "\r", 1);
    buffer_append(copy, "\n", 1);
    struct request_progress progress = {0};
    if (copy->failed ||
        request_parse(&resp->request, &progress, (struct slice){copy->data, copy->size}, &limits) !=
            REQUEST_COMPLETE)
        return REQUEST_PARTIAL;
    resp->request.size = pending.size;
    return REQUEST_COMPLETE;
}

/* Gives the bytes of the next request, without using them up. At the end it does not fail. */
static bool read_request(struct resp *resp, struct slice *bytes)
{
    struct reader *reader = resp->reader;
    struct request *request = &resp->request;
    struct request_progress progress = {0};
    struct store_error why;
    enum request_status status;
    for (;;) {
        *bytes = text_pending(&reader->text);
        status = request_parse(request, &progress, *bytes, &limits);
        if (status != REQUEST_PARTIAL || reader->text.ended)
            break;
        if (!text_fill(&reader->text, &why))
            return reader_fail(reader, "%s", why.text);
    }
    if (bytes->size == 0)
        return false;
    if (status == REQUEST_PARTIAL)
        status = parse_last_request(resp, *bytes);
    if (status == REQUEST_PARTIAL)
        return reader_fail(reader, "the file ends in the middle of a command");
    if (status != REQUEST_COMPLETE && !(status == REQUEST_MISTYPED && bytes->data[0] == '#'))
        return reader_fail(reader, "%s", request->error);
    bytes->size = request->size;
    return true;
}

bool resp_read(struct reader *reader)
{
    struct resp resp = {.reader = reader};
    struct resp_session session = {.reader = reader};
    struct slice bytes;
    reader->has_values = true;
    reader->position += !reader->binary;
    while (read_request(&resp, &bytes)) {
        if (bytes.data[0] == '#')
            reader->skipped[SKIP_COMMENT]++;
        else if (resp.request.argc > 0 &&
                 !resp_command_run(&session, resp.request.argv, resp.request.argc))
            break;
        reader->position += reader->binary ? bytes.size : count_lines(bytes.data, bytes.size);
        text_skip(&reader->text, bytes.size);
    }
    request_release(&resp.request);
    buffer_release(&resp.last);
    reader->description = reader->is_log ? "an append-only file" : "commands";
    return !reader->failed &&
           (!session.in_transaction || reader_fail(reader, "the file ends between MULTI and EXEC"));
}
