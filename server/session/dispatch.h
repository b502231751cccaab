/* From a parsed request to its reply: the checks that every command shares, and the choice of the
 * thread that runs it. */
#ifndef SERVER_SESSION_DISPATCH_H
#define SERVER_SESSION_DISPATCH_H

#include "server/session/session.h"

/* Where a run of requests is being answered. */
struct run_context {
    enum session_place place;
    bool first; /* no request has been answered in this run yet */
};

/* Answers the request in `call`, whose command has been looked up and which the client sent as
 * `text`, and returns SESSION_NEEDS_INPUT; or changes nothing and returns what it needs first. */
enum session_need dispatch(struct call *call, struct slice text, struct run_context context);

/* Runs a write that has passed dispatch()'s checks and rolls it back, to bring its pages in. */
void dispatch_dry_run(struct call *call, size_t size);

/* Replies that an argument is longer than max_value_size. */
void dispatch_refuse_value(const struct call *call);

#endif
