#include "protocol/request.h"

#include <stdio.h>

#include "protocol/line.h"

enum {
    LENGTH_DIGITS_MAX = 10,
    LINE_END_SIZE = 2,
    ARGUMENT_SIZE_MIN = 6, /* $0 CRLF CRLF */
};

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Reads "<type><digits>CRLF" at `*offset`, which is inside the input, and moves past it. */
static inline enum request_status read_length(struct slice input, size_t *offset, size_t *length)
{
    size_t first = *offset + 1;
    size_t at = first;
    uint64_t sum = 0;
    for (; at < input.size && is_digit(input.data[at]); at++) {
        if (at - first == LENGTH_DIGITS_MAX)
            return REQUEST_INVALID;
        sum = 10 * sum + (uint64_t)(input.data[at] - '0');
    }

    if (at == input.size)
        return REQUEST_PARTIAL;
    if (at == first || input.data[at] != '\r' || sum > INT32_MAX)
        return REQUEST_INVALID;
    if (at + 1 == input.size)
        return REQUEST_PARTIAL;
    if (input.data[at + 1] != '\n')
        return REQUEST_INVALID;
    *offset = at + LINE_END_SIZE;
    *length = (size_t)sum;
    return REQUEST_COMPLETE;
}

static inline enum request_status read_bulk_length(struct slice input, size_t *offset,
                                                   size_t *length)
{
    if (*offset == input.size)
        return REQUEST_PARTIAL;
    return input.data[*offset] == '$' ? read_length(input, offset, length) : REQUEST_INVALID;
}

static enum request_status invalid(struct request *request, const char *error)
{
    request->error = error;
    return REQUEST_INVALID;
}

static enum request_status invalid_argument(struct request *request, char first)
{
    if (first == '$')
        return invalid(request, "invalid bulk length");
    (void)snprintf(request->error_text, sizeof request->error_text, "expected '$', got '%c'",
                   first >= ' ' && first <= '~' ? first : ' ');
    return invalid(request, request->error_text);
}

/* Reads the arguments that `progress` is missing, into `argv` unless that is NULL. */
static inline enum request_status read_arguments(struct request *request,
                                                 struct request_progress *progress,
                                                 struct slice input, size_t limit,
                                                 struct slice *argv)
{
    for (; progress->missing > 0; progress->missing--) {
        size_t at = progress->scanned;
        size_t length = 0;
        enum request_status status = read_bulk_length(input, &at, &length);
        if (status == REQUEST_INVALID)
            return invalid_argument(request, input.data[at]);
        if (status == REQUEST_PARTIAL) {
            progress->needed = input.size + 1;
            return status;
        }

        size_t next = at + length + LINE_END_SIZE;
        if (length > limit) {
            request->rest = (struct request_rest){next, progress->missing - 1};
            return invalid(request, REQUEST_ARGUMENT_TOO_LONG);
        }
        if (next > input.size) {
            progress->needed = next;
            return REQUEST_PARTIAL;
        }
        if (memcmp(input.data + at + length, "\r\n", LINE_END_SIZE) != 0)
            return invalid(request, "an argument is not as long as it was declared to be");
        if (argv)
            *argv++ = (struct slice){input.data + at, length};
        progress->scanned = next;
    }
    return REQUEST_COMPLETE;
}

/* Redis ignores an array with any negative count, as it does an empty one. */
static enum request_status parse_null_array(struct request *request, struct slice input)
{
    static const size_t longest = sizeof "*-9223372036854775808\r" - 1;
    const char *end = memchr(input.data, '\r', input.size < longest ? input.size : longest);
    size_t size = end ? (size_t)(end - input.data) : input.size;
    int64_t count;

    if (input.data[1] != '-' || size >= longest)
        return invalid(request, "invalid multibulk length");
    if (size + LINE_END_SIZE > input.size)
        return REQUEST_PARTIAL;
    if (input.data[size + 1] != '\n' ||
        !slice_to_integer((struct slice){input.data + 1, size - 1}, &count))
        return invalid(request, "invalid multibulk length");
    request->size = size + LINE_END_SIZE;
    return REQUEST_COMPLETE;
}

/* Reads "<type><one or two digits>CRLF", and returns what follows it; or NULL for anything else. */
static inline const char *read_short_length(const char *at, const char *end, char type,
                                            size_t *length)
{
    if (end - at < (ptrdiff_t)strlen("$99\r\n") || at[0] != type || !is_digit(at[1]))
        return NULL;
    *length = (size_t)(at[1] - '0');
    at += 2;
    if (is_digit(*at))
        *length = 10 * *length + (size_t)(*at++ - '0');
    return memcmp(at, "\r\n", LINE_END_SIZE) == 0 ? at + LINE_END_SIZE : NULL;
}

/* A fast path for the usual request: whole, sound, and made of a few short arguments. It declines
 * any other, which parse_array() then reads or refuses. */
static inline bool parse_short_array(struct request *request, struct slice input,
                                     const struct request_limits *limits)
{
    const char *end = input.data + input.size;
    struct slice *argv = (void *)request->storage.data;
    size_t longest = limits->argument;
    size_t count;

    const char *at = read_short_length(input.data, end, '*', &count);
    if (!at || count > limits->arguments || count * sizeof *argv > request->storage.capacity)
        return false;
    for (size_t i = 0; i < count; i++) {
        size_t length;
        at = read_short_length(at, end, '$', &length);
        if (!at || length > longest || (size_t)(end - at) < length + LINE_END_SIZE ||
            memcmp(at + length, "\r\n", LINE_END_SIZE) != 0)
            return false;
        argv[i] = (struct slice){at, length};
        at += length + LINE_END_SIZE;
    }
    request->argv = argv;
    request->argc = count;
    request->size = (size_t)(at - input.data);
    return true;
}

/* Reads an array from its start. One pass does for one that has arrived whole. */
static enum request_status parse_array(struct request *request, struct request_progress *progress,
                                       struct slice input, const struct request_limits *limits)
{
    size_t start = 0;
    size_t count = 0;
    enum request_status status = read_length(input, &start, &count);
    if (status == REQUEST_PARTIAL)
        return status;
    if (status == REQUEST_INVALID)
        return parse_null_array(request, input);
    if (count > limits->arguments)
        return invalid(request, REQUEST_TOO_MANY_ARGUMENTS);

    struct slice *argv = NULL;
    buffer_truncate(&request->storage, 0);
    if (count <= (input.size - start) / ARGUMENT_SIZE_MIN &&
        buffer_reserve(&request->storage, count * sizeof *argv))
        argv = (void *)request->storage.data;

    struct request_progress reached = {.scanned = start, .missing = count};
    status = read_arguments(request, &reached, input, limits->argument, argv);
    if (status == REQUEST_PARTIAL)
        *progress = reached;
    if (status != REQUEST_COMPLETE)
        return status;

    request->size = reached.scanned;
    if (!argv && count > 0)
        return invalid(request, REQUEST_NO_MEMORY);
    request->argv = argv;
    request->argc = count;
    return REQUEST_COMPLETE;
}

/* Not inlined, so that the fast path does not have to save the registers that this uses. */
__attribute__((noinline)) static enum request_status parse_any(struct request *request,
                                                               struct request_progress *progress,
                                                               struct slice input,
                                                               const struct request_limits *limits)
{
    request->argc = 0;
    if (input.size == 0 || input.size < progress->needed)
        return REQUEST_PARTIAL;
    if (input.data[0] != '*')
        return line_parse(request, progress, input, limits);

    /* The input may have moved since the first pieces came, so their places were not kept: find
     * the end, and only then read the whole once more. */
    if (progress->scanned > 0) {
        enum request_status status =
            read_arguments(request, progress, input, limits->argument, NULL);
        if (status == REQUEST_PARTIAL)
            return status;
        *progress = (struct request_progress){0};
    }
    return parse_array(request, progress, input, limits);
}

enum request_status request_parse(struct request *request, struct request_progress *progress,
                                  struct slice input, const struct request_limits *limits)
{
    request->rest = (struct request_rest){0};
    if (progress->scanned == 0 && input.size > 0 && parse_short_array(request, input, limits))
        return REQUEST_COMPLETE;
    return parse_any(request, progress, input, limits);
}

enum request_status request_skip(struct request_rest *rest, struct slice input, size_t *size)
{
    *size = 0;
    for (;;) {
        size_t step = rest->bytes < input.size - *size ? rest->bytes : input.size - *size;
        *size += step;
        rest->bytes -= step;
        if (rest->bytes > 0)
            return REQUEST_PARTIAL;
        if (rest->arguments == 0)
            return REQUEST_COMPLETE;

        size_t length = 0;
        enum request_status status = read_bulk_length(input, size, &length);
        if (status != REQUEST_COMPLETE)
            return status;
        *rest = (struct request_rest){length + LINE_END_SIZE, rest->arguments - 1};
    }
}

void request_release(struct request *request)
{
    buffer_release(&request->storage);
    request->argv = NULL;
    request->argc = 0;
}
