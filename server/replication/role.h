/* What a node remembers of its place in a group, in the file `role` of its data directory. A node
 * that has never replicated has no such file. */
#ifndef SERVER_REPLICATION_ROLE_H
#define SERVER_REPLICATION_ROLE_H

#include "server/replication/addresses.h"
#include "server/replication/state.h"
#include "store/status.h"

/* What taking a full copy would cost a replica, from least to most. */
enum loss {
    LOSS_NONE,
    LOSS_TAIL,            /* its last commits, which the primary does not have */
    LOSS_ALL,             /* all its data, for that of another database */
    LOSS_ALL_FOR_NOTHING, /* all its data, for a primary that has never been written to */
};

struct role {
    enum role_state state;
    uint64_t id;                /* random; tells a replica that returns from a second one */
    struct endpoint primary;    /* not set on a primary; a candidate's is the one that it had */
    struct endpoint configured; /* the replica_of setting as last seen, so as to notice a new one */
    struct addresses peers;     /* the group's other nodes, connected or not, but for `primary` */

    /* How many promotions lie behind the data. A primary that lacks a replica's last commits was
     * promoted without them if its term is higher, and has lost them if not. */
    uint64_t term;
    uint64_t promised; /* the term of the last candidate that claimed it */

    enum loss consent; /* the most that the last order lets it lose; none once it is in step */
    uint64_t in_step;  /* the history in which it last came into step, or 0 */
    bool has_replicas; /* a primary that keeps a backlog */
    bool chosen;       /* a primary that Sentinel promoted */
};

/* As clients and Sentinels see it. An isolated node must look like a primary, so that Sentinel
 * sends it the replicas that it is waiting for. */
static inline bool role_is_replica(const struct role *role)
{
    return role->state != ROLE_PRIMARY && role->state != ROLE_ISOLATED;
}

/* The term that it insists on: none, once an operator has told it to give up its data. */
static inline uint64_t role_term(const struct role *role)
{
    return role->consent >= LOSS_ALL ? 0 : role->term;
}

/* The lowest term that it follows, and that a candidate must exceed. */
static inline uint64_t role_least_term(const struct role *role)
{
    return role->promised > role_term(role) ? role->promised : role_term(role);
}

/* Its former primary stays among its peers. */
void role_point_at(struct role *role, const struct endpoint *primary, enum loss consent);

/* With no file, the role is that of a new primary, and its id is 0. */
bool role_load(struct role *role, const char *directory, struct store_error *error);

/* Replaces the file in one step, and returns when that is on disk. The first call also makes a
 * spare file. Later ones overwrite the spare and swap the two, which needs no free space. */
bool role_save(const struct role *role, const char *directory, struct store_error *error);

#endif
