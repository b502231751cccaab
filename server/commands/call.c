#include "server/commands/call.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "server/config/live.h"
#include "server/monitor/clients.h"
#include "server/monitor/log.h"
#include "server/monitor/usage.h"

enum {
    NAME_SIZE = 32,
    HELP_LINE_SIZE = 256,
};

bool call_integer(struct call *call, struct slice text, int64_t *value)
{
    if (slice_to_integer(text, value))
        return true;
    reply_error(call->reply, "ERR value is not an integer or out of range");
    return false;
}

/* Some clients go on in database 0 after a refused SELECT, so the operator has to hear of it. */
static void refuse_database(struct call *call, int64_t number, unsigned databases)
{
    static struct log_throttle throttle;
    bool selects = slice_is(call->argv[0], "SELECT");
    if (number < 0 || databases > 1 || !selects)
        reply_error(call->reply, "ERR DB index is out of range");
    else
        reply_error(call->reply, "ERR DB index is out of range: the setting 'databases' is 1");
    if (selects && number > 0 && log_throttle_allows(&throttle))
        log_line(LOG_LEVEL_WARNING,
                 "refused database %" PRId64 " to %s, as the setting 'databases' is %u: a client "
                 "that ignores this stays in the database that it was in",
                 number, call->client->address, databases);
}

bool call_database(struct call *call, size_t index, unsigned *database)
{
    unsigned databases = call->services->settings->databases;
    int64_t number;
    if (!call_integer(call, call->argv[index], &number))
        return false;
    if (number < INT32_MIN || number > INT32_MAX)
        reply_error(call->reply, "ERR value is out of range, value must between %d and %d",
                    INT32_MIN, INT32_MAX);
    else if (number < 0 || number >= databases)
        refuse_database(call, number, databases);
    *database = (unsigned)number;
    return number >= 0 && number < databases;
}

bool call_value_fits(struct call *call, uint64_t size)
{
    if (size <= call->max_value_size)
        return true;
    reply_error(call->reply, "ERR string exceeds maximum allowed size (max_value_size)");
    return false;
}

void call_reply_ok(struct call *call)
{
    reply_status(call->reply, "OK");
}

void call_reply_syntax_error(struct call *call)
{
    reply_error(call->reply, "ERR syntax error");
}

void call_reply_arity_error(struct call *call)
{
    reply_error(call->reply, "ERR wrong number of arguments for '%s' command", call->command->name);
}

void call_reply_string(struct call *call, const char *text)
{
    reply_bulk(call->reply, slice_of(text));
}

void call_reply_decimal(struct call *call, uint64_t number)
{
    char text[sizeof "18446744073709551615"];
    snprintf(text, sizeof text, "%" PRIu64, number);
    call_reply_string(call, text);
}

void call_reply_field(struct call *call, const char *name, const char *text)
{
    call_reply_string(call, name);
    call_reply_string(call, text);
}

struct buffer call_scratch(const struct call *call)
{
    return (struct buffer){.budget = call->reply->buffer.budget};
}

void call_scratch_release(struct call *call, struct buffer *scratch)
{
    call->reply->buffer.failed |= scratch->failed;
    buffer_release(scratch);
}

void call_reply_scratch(struct call *call, struct buffer *scratch,
                        void (*write)(struct reply *, struct slice))
{
    write(call->reply, (struct slice){scratch->data ? scratch->data : "", scratch->size});
    call_scratch_release(call, scratch);
}

static const char *in_capitals(const char *name, char capitals[NAME_SIZE])
{
    size_t size = 0;
    for (; name[size] && size < NAME_SIZE - 1; size++)
        capitals[size] = (char)toupper((unsigned char)name[size]);
    capitals[size] = '\0';
    return capitals;
}

void call_reply_usage(struct call *call, const char *parent, const char *name,
                      const char *arguments, const char *summary)
{
    char outer[NAME_SIZE];
    char inner[NAME_SIZE];
    char line[HELP_LINE_SIZE];
    snprintf(line, sizeof line, "%s%s%s%s%s - %s", parent ? in_capitals(parent, outer) : "",
             parent ? " " : "", in_capitals(name, inner), *arguments ? " " : "", arguments,
             summary);
    reply_status(call->reply, line);
}

static void list_subcommands(struct call *call)
{
    size_t start = call->reply->buffer.size, count = 0;
    for (const struct subcommand *row = call->command->subcommands; row->name; row++, count++)
        call_reply_usage(call, call->command->name, row->name, row->arguments, row->summary);
    reply_array_around(call->reply, start, count);
}

void call_meter(const struct call *call, const void *row, const char *parent, const char *name)
{
    struct meter *meter = call->meter;
    if (meter && meter->row != row) {
        meter_switch(meter, row, parent, name);
        atomic_store_explicit(&call->client->last_command, meter->usage->name,
                              memory_order_release);
    }
}

void call_subcommand(struct call *call)
{
    const struct subcommand *row = command_subcommand(call->command, call->argv[1]);
    if (row) {
        call_meter(call, row, call->command->name, row->name);
        if (arity_allows(row->arity, call->argc))
            row->run(call);
        else
            reply_error(call->reply, "ERR wrong number of arguments for '%s|%s' command",
                        call->command->name, row->name);
        return;
    }

    char parent[NAME_SIZE];
    if (call_is(call, 1, "help"))
        list_subcommands(call);
    else
        reply_error(call->reply, "ERR unknown subcommand '%.*s'. Try %s HELP.",
                    QUOTED(call->argv[1]), in_capitals(call->command->name, parent));
}
