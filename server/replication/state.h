/* The roles that a node can have, and what moves it from one to another. state.c has the table. */
#ifndef SERVER_REPLICATION_STATE_H
#define SERVER_REPLICATION_STATE_H

#include <stdbool.h>

/* The role file and REPLICATE carry these numbers. */
enum role_state {
    ROLE_UNCHANGED, /* in the table: the event does not apply */
    ROLE_PRIMARY,   /* the only role that takes writes */
    ROLE_REPLICA,
    ROLE_HANDED_OVER, /* a former primary, now a replica of its successor */
    ROLE_CANDIDATE,   /* chosen by Sentinel, and taking from its peers what it lacks */
    ROLE_ISOLATED,    /* a candidate that has reached too few peers for sync_replicas */
    ROLE_STATE_END,
};

enum role_event {
    EVENT_FOLLOW,     /* REPLICAOF host port, or a new replica_of */
    EVENT_DETACH,     /* a client's REPLICAOF NO ONE */
    EVENT_CHOSEN,     /* Sentinel's REPLICAOF NO ONE */
    EVENT_CAUGHT_UP,  /* enough peers have handed over, and none has more */
    EVENT_TOO_FEW,    /* all that answered have handed over, but they are too few */
    EVENT_UNFIT,      /* a peer has newer data that this node cannot take */
    EVENT_CLAIMED,    /* a candidate asks it to hand over */
    EVENT_REPLACED,   /* it finds that a peer has been promoted */
    EVENT_CALLED_OFF, /* the successor comes back as a replica */
    EVENT_RESTART,
    ROLE_EVENT_END,
};

enum role_state role_state_after(enum role_state state, enum role_event event);
const char *role_state_name(enum role_state state);

static inline bool role_state_follows(enum role_state state)
{
    return state == ROLE_REPLICA || state == ROLE_HANDED_OVER;
}

static inline bool role_state_is_promoting(enum role_state state)
{
    return state == ROLE_CANDIDATE || state == ROLE_ISOLATED;
}

#endif
