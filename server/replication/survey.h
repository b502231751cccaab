/* Asking peers where they stand, all at once. It changes nothing on either side. */
#ifndef SERVER_REPLICATION_SURVEY_H
#define SERVER_REPLICATION_SURVEY_H

#include "server/replication/dial.h"

struct answer {
    struct endpoint address;
    enum dial_outcome outcome;
    struct standing standing; /* if it was accepted */
    struct store_error reply;
};

struct survey {
    size_t count;
    struct answer answers[ADDRESSES_MAX];
};

/* Takes a few seconds if a peer is silent, and less if the generation ends. Those that answered
 * come first, the one with the newest data at their head. The node itself is left out, and so is a
 * second address of the same peer. */
void survey_take(struct survey *survey, struct node *node, uint64_t generation,
                 const struct addresses *peers);

#endif
