/* What --replace refuses to put in the place of a list. */
#ifndef SERVER_TOOLS_REFRESH_H
#define SERVER_TOOLS_REFRESH_H

#include "server/tools/formats/reader.h"
#include "server/tools/tools.h"

/* Start from all zeros. */
struct refresh {
    bool old_known;
    uint64_t old_members;

    /* Private: what is known of an input that is short enough to be a server's message. */
    bool is_prose, has_error_words;
};

/* Call it between formats_open() and formats_read(). */
void refresh_sample(struct refresh *refresh, const struct reader *reader);

/* Learns the old size from the task's directory. */
bool refresh_count_offline(struct refresh *refresh, struct tool_call *call);

/* Refuses an input that is empty, an error message or cut short. */
bool refresh_check_input(const struct refresh *refresh, const struct reader *reader);

/* Applies --max-shrink. */
bool refresh_check_size(const struct refresh *refresh, struct tool_call *call, uint64_t members);

#endif
