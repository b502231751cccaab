/* Parses requests, which are typed lines or RESP arrays and may arrive in pieces of any size. */
#ifndef PROTOCOL_REQUEST_H
#define PROTOCOL_REQUEST_H

#include "protocol/parsing.h"

/* Parses the request at the start of `input`, which it does not change. Memory is taken only for
 * bytes that have arrived, never for a declared length. */
enum request_status request_parse(struct request *request, struct request_progress *progress,
                                  struct slice input, const struct request_limits *limits);

/* Passes over as much of `rest` as `input` holds, and returns through `size` how many bytes that
 * was. REQUEST_COMPLETE means that the next request starts there. */
enum request_status request_skip(struct request_rest *rest, struct slice input, size_t *size);

void request_release(struct request *request);

#endif
