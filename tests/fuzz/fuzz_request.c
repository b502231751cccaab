/* The request parser gives the same requests however the bytes are cut into pieces, keeps to its
 * limits, and reads back whatever it has parsed when that is sent again as a RESP array. */
#include "protocol/reply.h"
#include "protocol/request.h"
#include "tests/fuzz/fuzz.h"

static const struct request_limits limits = {.line = 100, .arguments = 12, .argument = 100};

static void require_same_arguments(const struct request *a, const struct request *b)
{
    REQUIRE(a->argc == b->argc);
    for (size_t i = 0; i < a->argc; i++)
        REQUIRE(fuzz_equal(a->argv[i], b->argv[i]));
}

static enum request_status parse_whole(struct request *request, struct slice input)
{
    return request_parse(request, &(struct request_progress){0}, input, &limits);
}

static void require_round_trip(const struct request *request)
{
    struct reply encoded = {0};
    reply_array(&encoded, request->argc);
    for (size_t i = 0; i < request->argc; i++)
        reply_bulk(&encoded, request->argv[i]);

    struct request again = {0};
    struct slice bytes = {encoded.buffer.data, encoded.buffer.size};
    REQUIRE(parse_whole(&again, bytes) == REQUEST_COMPLETE && again.size == bytes.size);
    require_same_arguments(request, &again);
    request_release(&again);
    buffer_release(&encoded.buffer);
}

/* The bytes move between calls, as they do in a buffer that grows. */
static void require_same_in_pieces(const struct request *whole, enum request_status expected,
                                   struct slice input, size_t piece)
{
    struct request request = {0};
    struct request_progress progress = {0};
    enum request_status status = REQUEST_PARTIAL;
    for (size_t size = 0; status == REQUEST_PARTIAL && size < input.size;) {
        size = input.size - size < piece ? input.size : size + piece;
        char *arrived = fuzz_copy(input.data, size);
        status = request_parse(&request, &progress, (struct slice){arrived, size}, &limits);
        if (status == REQUEST_PARTIAL && expected == REQUEST_COMPLETE)
            REQUIRE(size < whole->size && progress.needed <= whole->size);
        if (status == REQUEST_COMPLETE && expected == REQUEST_COMPLETE)
            require_same_arguments(whole, &request);
        free(arrived);
    }
    REQUIRE(status == expected);
    if (status == REQUEST_COMPLETE || status == REQUEST_MISTYPED)
        REQUIRE(request.size == whole->size);
    request_release(&request);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    size_t piece = 1 + fuzz_byte(&input) % 16U;
    struct budget budget = {.limit = SIZE_MAX / 2};
    struct request request = {.storage.budget = &budget};

    while (input.size > 0) {
        enum request_status status = parse_whole(&request, input);
        require_same_in_pieces(&request, status, input, piece);
        if (status == REQUEST_PARTIAL || status == REQUEST_INVALID)
            break;
        if (status == REQUEST_COMPLETE) {
            REQUIRE(request.argc <= limits.arguments);
            require_round_trip(&request);
        }
        REQUIRE(request.size > 0 && request.size <= input.size);
        input = (struct slice){input.data + request.size, input.size - request.size};
    }
    request_release(&request);
    REQUIRE(budget.used == 0);
    return 0;
}
