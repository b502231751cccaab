#include "server/tools/import_report.h"

#include <inttypes.h>
#include <stdarg.h>
#include <unistd.h>

#include "server/tools/formats/unsupported.h"

/* `position` is 0 for what concerns the whole file. */
__attribute__((format(printf, 4, 5))) static void warn(const struct tool_call *call,
                                                       const struct reader *reader,
                                                       uint64_t position, const char *format, ...)
{
    char text[TOOL_SUMMARY_SIZE], what[1024], where[64] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    if (position > 0)
        snprintf(where, sizeof where, ", %s %" PRIu64, reader_unit(reader), position);
    snprintf(text, sizeof text, "warning: %s%s: %s", reader->name, where, what);
    call->task->problem(call->task->context, text, NULL);
}

static const char *entries(uint64_t count)
{
    return count == 1 ? "entry" : "entries";
}

static void warn_of_broad_entries(const struct tool_call *call, const struct reader *reader)
{
    const struct audit *audit = &reader->audit;
    char listing[sizeof audit->examples + AUDIT_EXAMPLES * sizeof ", ''"], *end = listing;
    for (size_t i = 0; i < audit->example_count; i++)
        end = stpcpy(stpcpy(stpcpy(end, i > 0 ? ", '" : "'"), audit->examples[i]), "'");
    *end = '\0';
    warn(call, reader, audit->broad.line,
         "%" PRIu64 " %s a whole top-level domain or other public suffix, or a network wider "
         "than /8: %s%s",
         audit->broad.count, audit->broad.count == 1 ? "entry blocks" : "entries block", listing,
         audit->broad.count > audit->example_count ? ", ..." : "");
}

static void warn_of_audit(const struct tool_call *call, const struct reader *reader)
{
    const struct audit *audit = &reader->audit;
    const struct format *format = &reader->format;
    bool is_list = format->kind == FORMAT_LIST || format->canonical;
    bool is_pairs = format->kind == FORMAT_PAIRS && !format->key;
    if (!audit_is_blocklist(audit) && !(is_list && audit->hosts > 0))
        return;
    if (audit->misspelled.count > 0 && !is_list && (format->into || reader->guessed) &&
        !reader->warnings[WARN_LIST])
        warn(call, reader, audit->misspelled.line,
             "MATCH will not find %" PRIu64 " %s spelled like this: --format list%s stores the "
             "canonical form",
             audit->misspelled.count, entries(audit->misspelled.count),
             is_pairs ? " --key 1 --value 2" : "");
    if (audit->broad.count > 0)
        warn_of_broad_entries(call, reader);
}

void import_report_warnings(const struct tool_call *call, const struct reader *reader,
                            const struct import_totals *totals)
{
#define X(name, text) text,
    static const char *const warnings[] = {READER_WARNINGS(X)};
#undef X
    for (size_t i = 0; i < WARNING_COUNT; i++) {
        if (reader->warnings[i] > 0)
            warn(call, reader, reader->warnings[i], "%s", warnings[i]);
    }
    if (reader->cut)
        warn(call, reader, 0, "it seems to be cut short, as %s", reader->cut);
    warn_of_audit(call, reader);
    if (totals->replaced && 2 * totals->held < totals->held_before &&
        !(call->arguments->options & TOOL_MAX_SHRINK))
        warn(call, reader, 0,
             "the list has shrunk by more than half, from %" PRIu64 " to %" PRIu64
             ": --max-shrink PERCENT refuses that",
             totals->held_before, totals->held);
}

__attribute__((format(printf, 2, 3))) static void say(struct tool_call *call, const char *format,
                                                      ...)
{
    size_t used = strlen(call->summary);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(call->summary + used, sizeof call->summary - used, format, arguments);
    va_end(arguments);
}

static const char *noun_of(const struct reader *reader)
{
    if (reader->format.into)
        return reader->has_values ? "field" : "member";
    return format_is_redis(&reader->format) ? "record" : reader->has_values ? "pair" : "key";
}

static void say_result(struct tool_call *call, const struct reader *reader, uint64_t held)
{
    const char *noun = noun_of(reader), *server = call->arguments->server;
    const char *into = reader->format.into;
    say(call, "imported %" PRIu64 " %s%s", reader->entries, noun, console_plural(reader->entries));
    if (server)
        say(call, " into %s", server);
    if (into && reader->entries > 0)
        say(call, "; %s now holds %" PRIu64 " %s%s", into, held, noun, console_plural(held));
    else if (!server && !into)
        say(call, "; %s now holds %" PRIu64 " key%s", call->task->directory, held,
            console_plural(held));
}

static void say_skipped(struct tool_call *call, const struct reader *reader)
{
#define X(name, one, several) {one, several},
    static const char *const nouns[][2] = {READER_SKIPS(X)};
#undef X
    bool any = false;
    for (size_t i = 0; i < SKIP_COUNT; i++) {
        uint64_t count = reader->skipped[i];
        if (count > 0)
            say(call, "%s %" PRIu64 " %s", any ? "," : "skipped", count, nouns[i][count != 1]);
        any |= count > 0;
    }
    if (!any)
        say(call, "0 skipped");
    struct buffer keys = {0};
    unsupported_list(reader, &keys);
    if (keys.size > 0)
        say(call, "%.*s", (int)keys.size, keys.data);
    buffer_release(&keys);
}

static void say_audit(struct tool_call *call, const struct reader *reader)
{
    const struct audit *audit = &reader->audit;
    bool matched = reader->format.into && audit->hosts > 0;
    uint64_t respelled = audit->respelled.count, lost = matched ? audit->unfindable.count : 0;
    if (respelled > 0)
        say(call, "\nrespelled %" PRIu64 " %s, the first on %s %" PRIu64, respelled,
            entries(respelled), reader_unit(reader), audit->respelled.line);
    if (lost > 0)
        say(call, "\nMATCH will not find %" PRIu64 " %s, the first on %s %" PRIu64, lost,
            entries(lost), reader_unit(reader), audit->unfindable.line);
    if (audit->exceptions > 0)
        say(call, "\nstored %" PRIu64 " exception%s%s", audit->exceptions,
            console_plural(audit->exceptions),
            audit->exceptions < audit->entries
                ? ""
                : " and no other entry, so the list blocks nothing: name it after EXCEPT in "
                  "MATCH.ALL");
}

static void say_replaced(struct tool_call *call, const struct import_totals *totals)
{
    const struct delta_counts *delta = totals->delta;
    say(call, "\nreplaced %" PRIu64 " %s with %" PRIu64, totals->held_before,
        entries(totals->held_before), totals->held);
    if (delta)
        say(call, ": %" PRIu64 " added, %" PRIu64 " removed, %" PRIu64 " changed", delta->added,
            delta->removed, delta->changed);
}

/* Scripts compare what is printed for a plain list with the one line that version 1.0 printed. */
static bool is_terse(const struct tool_call *call, const struct reader *reader,
                     const struct import_totals *totals)
{
    const struct format *format = &reader->format;
    return format->kind == FORMAT_KEYS && !format->into && !format->lowercase &&
           !call->arguments->server && !totals->packing[0] && !isatty(STDOUT_FILENO);
}

void import_report(struct tool_call *call, const struct reader *reader,
                   const struct import_totals *totals)
{
    say_result(call, reader, totals->held);
    if (is_terse(call, reader, totals))
        return;
    say(call, "\nread %s as %s%s%s: ", reader->name, reader->description,
        totals->packing[0] ? " in " : "", totals->packing);
    if (!format_is_redis(&reader->format))
        say(call, "%s%" PRIu64 " repeated; ", totals->repeated_at_least ? "at least " : "",
            totals->repeated);
    say_skipped(call, reader);
    say_audit(call, reader);
    if (totals->replaced)
        say_replaced(call, totals);
}
