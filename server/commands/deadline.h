/* Expiry times as clients give them. */
#ifndef SERVER_COMMANDS_DEADLINE_H
#define SERVER_COMMANDS_DEADLINE_H

#include "server/commands/command.h"

/* EX, PX, EXAT or PXAT. */
struct time_form {
    const char *option; /* its name in SET and GETEX */
    int64_t unit;       /* in milliseconds */
    bool absolute;      /* counted from 1970, not from now */
};

extern const struct time_form time_ex, time_px, time_exat, time_pxat;

/* NULL if `word` is none of the options. */
const struct time_form *time_form_find(struct slice word);

/* Read argv[index] as a Unix time in milliseconds, or reply with an error and return false. */
bool deadline_read(struct call *call, size_t index, const struct time_form *form, int64_t *when);
bool deadline_read_positive(struct call *call, size_t index, const struct time_form *form,
                            int64_t *when);

/* Makes the key at argv[1], just found as `record`, expire at `when`: at once if that is past. */
void deadline_set(struct call *call, const struct store_record *record, int64_t when);

/* Takes its expiry time away. Returns whether it had one. */
bool deadline_clear(struct call *call, const struct store_record *record);

#endif
