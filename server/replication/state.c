/* Sentinel chooses from reports that may be ten seconds old. These rules make any choice safe:
 *
 * 1. Sentinel's order makes a candidate, never a primary.
 * 2. A candidate claims every peer that answers. The peer first saves the role "replica of the
 *    candidate", so it acknowledges and confirms nothing more, and then sends what it has.
 * 3. A write that sync_replicas 1 acknowledged is on two nodes. With one node lost, the candidate
 *    is the other or claims it. A peer that has come back empty does not count as one that answers
 *    while another is silent.
 * 4. A candidate that cannot take a peer's newer data stays a replica.
 * 5. Each promotion raises the term. Once a node has been claimed for a term, only an operator can
 *    make it follow a lower one. */
#include "server/replication/state.h"

#define PRIMARY ROLE_PRIMARY
#define REPLICA ROLE_REPLICA
#define HANDED_OVER ROLE_HANDED_OVER
#define CANDIDATE ROLE_CANDIDATE
#define ISOLATED ROLE_ISOLATED
#define _ ROLE_UNCHANGED

/* clang-format off */
static const enum role_state transitions[ROLE_EVENT_END][ROLE_STATE_END - PRIMARY] = {
    /* from:              PRIMARY      REPLICA    HANDED_OVER  CANDIDATE  ISOLATED */
    [EVENT_FOLLOW]     = {REPLICA,     REPLICA,   REPLICA,     REPLICA,   REPLICA},
    [EVENT_DETACH]     = {_,           PRIMARY,   PRIMARY,     PRIMARY,   PRIMARY},
    [EVENT_CHOSEN]     = {CANDIDATE,   CANDIDATE, CANDIDATE,   _,         _},
    [EVENT_CAUGHT_UP]  = {_,           _,         _,           PRIMARY,   PRIMARY},
    [EVENT_TOO_FEW]    = {_,           _,         _,           ISOLATED,  _},
    [EVENT_UNFIT]      = {_,           _,         _,           REPLICA,   REPLICA},
    [EVENT_CLAIMED]    = {HANDED_OVER, REPLICA,   HANDED_OVER, REPLICA,   REPLICA},
    [EVENT_REPLACED]   = {REPLICA,     _,         _,           _,         _},
    [EVENT_CALLED_OFF] = {_,           _,         CANDIDATE,   _,         _},
    [EVENT_RESTART]    = {_,           _,         _,           REPLICA,   _},
};
/* clang-format on */

enum role_state role_state_after(enum role_state state, enum role_event event)
{
    return transitions[event][state - PRIMARY];
}

const char *role_state_name(enum role_state state)
{
    static const char *const names[ROLE_STATE_END] = {
        [PRIMARY] = "primary",     [REPLICA] = "replica",   [HANDED_OVER] = "handed-over",
        [CANDIDATE] = "candidate", [ISOLATED] = "isolated",
    };
    return names[state];
}
