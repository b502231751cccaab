/* What an import says when it is over. */
#ifndef SERVER_TOOLS_IMPORT_REPORT_H
#define SERVER_TOOLS_IMPORT_REPORT_H

#include "server/tools/formats/reader.h"
#include "server/tools/tools.h"
#include "server/tools/upload/delta.h"

struct import_totals {
    const char *packing; /* or empty */
    uint64_t held;       /* members of `into`, or else keys in the directory */
    uint64_t repeated;
    bool repeated_at_least;

    bool replaced;
    uint64_t held_before;
    const struct delta_counts *delta; /* NULL if the collection was rebuilt */
};

void import_report_warnings(const struct tool_call *call, const struct reader *reader,
                            const struct import_totals *totals);

/* Writes the call's summary. */
void import_report(struct tool_call *call, const struct reader *reader,
                   const struct import_totals *totals);

#endif
