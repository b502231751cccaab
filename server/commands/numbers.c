/* Strings and fields as numbers: the INCR family. One that is absent reads as zero. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "server/commands/collection.h"
#include "server/commands/family.h"
#include "server/commands/floats.h"

enum {
    INTEGER_TEXT_SIZE = sizeof "-9223372036854775808",
};

/* Where a number is kept: in the string at argv[1], or in its field argv[2]. */
struct cell {
    struct call *call;
    bool is_field;
    struct slice text;
    int64_t expires;        /* of a string */
    struct collection hash; /* of a field */
};

/* These two return false after an error. */

static bool read_string(struct call *call, struct cell *cell)
{
    struct store_record record;
    if (!access_string_or(call, "0", &record))
        return false;
    *cell = (struct cell){call, false, slice_of_bytes(record.value), record.expires};
    return true;
}

static bool read_field(struct call *call, struct cell *cell)
{
    *cell = (struct cell){call, true, slice_of("0")};
    if (!collection_open(&cell->hash, call, 1, STORE_HASH))
        return false;
    struct store_bytes value;
    if (collection_get(&cell->hash, call_bytes(call, 2), &value))
        cell->text = slice_of_bytes(value);
    return true;
}

static bool write_cell(struct cell *cell, struct slice text)
{
    struct store_bytes value = {text.data, text.size};
    if (!call_value_fits(cell->call, text.size))
        return false;
    if (cell->is_field)
        collection_put(&cell->hash, call_bytes(cell->call, 2), value);
    else
        access_put(cell->call, 1, value, cell->expires);
    return true;
}

static void add_integers(struct cell *cell, int64_t value, int64_t step)
{
    if (__builtin_add_overflow(value, step, &value)) {
        reply_error(cell->call->reply, "ERR increment or decrement would overflow");
        return;
    }
    char text[INTEGER_TEXT_SIZE];
    snprintf(text, sizeof text, "%" PRId64, value);
    if (write_cell(cell, slice_of(text)))
        reply_integer(cell->call->reply, value);
}

static void add_floats(struct cell *cell, long double value, long double step)
{
    if (!isfinite(value + step)) {
        reply_error(cell->call->reply, "ERR increment would produce NaN or Infinity");
        return;
    }
    char text[FLOAT_TEXT_SIZE];
    struct slice sum = float_print(value + step, text);
    if (write_cell(cell, sum))
        reply_bulk(cell->call->reply, sum);
}

static void increment(struct call *call, int64_t step)
{
    struct cell cell;
    int64_t value;
    if (read_string(call, &cell) && call_integer(call, cell.text, &value))
        add_integers(&cell, value, step);
}

static void command_incr(struct call *call)
{
    increment(call, 1);
}

static void command_decr(struct call *call)
{
    increment(call, -1);
}

static void command_incrby(struct call *call)
{
    int64_t step;
    if (call_integer(call, call->argv[2], &step))
        increment(call, step);
}

static void command_decrby(struct call *call)
{
    int64_t step;
    if (!call_integer(call, call->argv[2], &step))
        return;
    if (step == INT64_MIN)
        reply_error(call->reply, "ERR decrement would overflow");
    else
        increment(call, -step);
}

static void command_hincrby(struct call *call)
{
    struct cell cell;
    int64_t value;
    int64_t step;
    if (!call_integer(call, call->argv[3], &step) || !read_field(call, &cell))
        return;
    if (slice_to_integer(cell.text, &value))
        add_integers(&cell, value, step);
    else
        reply_error(call->reply, "ERR hash value is not an integer");
}

static bool read_float(struct call *call, struct slice text, long double *value)
{
    if (float_parse(text, value))
        return true;
    reply_error(call->reply, "ERR value is not a valid float");
    return false;
}

static void command_incrbyfloat(struct call *call)
{
    struct cell cell;
    long double value;
    long double step;
    if (read_string(call, &cell) && read_float(call, cell.text, &value) &&
        read_float(call, call->argv[2], &step))
        add_floats(&cell, value, step);
}

static void command_hincrbyfloat(struct call *call)
{
    struct cell cell;
    long double value;
    long double step;
    if (!read_float(call, call->argv[3], &step))
        return;
    if (isinf(step))
        reply_error(call->reply, "ERR value is NaN or Infinity");
    else if (!read_field(call, &cell))
        return;
    else if (float_parse(cell.text, &value))
        add_floats(&cell, value, step);
    else
        reply_error(call->reply, "ERR hash value is not a float");
}

/* clang-format off */
const struct command number_commands[] = {
    {"incr", command_incr, 2, GROWS | VALUES, ONE_KEY(RW), STRING | FAST,
     "key", "Add one to an integer"},
    {"decr", command_decr, 2, GROWS | VALUES, ONE_KEY(RW), STRING | FAST,
     "key", "Subtract one from an integer"},
    {"incrby", command_incrby, 3, GROWS | VALUES, ONE_KEY(RW), STRING | FAST,
     "key increment", "Add to an integer"},
    {"decrby", command_decrby, 3, GROWS | VALUES, ONE_KEY(RW), STRING | FAST,
     "key decrement", "Subtract from an integer"},
    {"incrbyfloat", command_incrbyfloat, 3, GROWS | VALUES, ONE_KEY(RW), STRING | FAST,
     "key increment", "Add to a floating-point number"},
    {"hincrby", command_hincrby, 4, GROWS | VALUES, ONE_KEY(RW), HASH | FAST,
     "key field increment", "Add to an integer in a field", ONE_MEMBER},
    {"hincrbyfloat", command_hincrbyfloat, 4, GROWS | VALUES, ONE_KEY(RW), HASH | FAST,
     "key field increment", "Add to a floating-point number in a field", ONE_MEMBER},
    {0},
};
/* clang-format on */
