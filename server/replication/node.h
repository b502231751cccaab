/* This daemon as a member of a group: its role, and the changes of it. Any thread may use a node,
 * but those functions that write the role wait for the disk. */
#ifndef SERVER_REPLICATION_NODE_H
#define SERVER_REPLICATION_NODE_H

#include "server/commands/services.h"
#include "server/replication/replicas.h"
#include "server/replication/role.h"

/* A replica's link to its primary. */
enum link_state {
    LINK_DOWN,
    LINK_DECLINED, /* following would lose more than was consented to */
    LINK_COPYING,
    LINK_CATCHING_UP,
    LINK_UP, /* it has had all that the primary held when they met */
};

struct primary_link {
    enum link_state state;
    int64_t heard_at, down_since; /* clock_monotonic() */
    struct lag lag;
    uint64_t copied, copy_size; /* in records; the size is 0 if the primary does not say */
    struct store_error trouble; /* why the last attempt ended; empty once it is up */
};

/* The nodes that have asked to follow a candidate. */
struct callers {
    struct addresses all;
    struct addresses without_more; /* they hold its database, and no commit that it lacks */
    struct addresses unrelated;    /* they are empty, or hold another database */
};

struct node {
    const struct services *services;
    char directory[PATH_MAX];
    uint64_t run; /* see struct standing */
    struct replicas replicas;
    _Atomic uint64_t backlog_size, max_db_size;
    int wake; /* an eventfd that the node's own thread waits on */

    /* Rises when that thread must drop what it is doing and look at the role again. */
    _Atomic uint64_t generation;
    _Atomic uint64_t peer_changes; /* rises whenever the peers may have changed; never 0 */
    atomic_bool stopping;
    _Atomic int64_t stepped_down_at; /* unasked, and its clients are still connected; or 0 */

    /* Private. `change` is held while the role is written and while the follower changes the data,
     * so that neither happens under the other. `lock` is never held for long, and comes second. */
    pthread_mutex_t change, lock;
    pthread_cond_t changed;
    struct role role; /* written under both */
    struct primary_link link;
    struct callers callers;
    int64_t max_lag;  /* replica_max_lag_seconds, or 0 */
    int64_t level_at; /* when it last had all of a primary's commits, or 0 */
};

/* Takes up the saved role, or a new replica_of. The store must be refusing writes, and a primary's
 * goes on so until node_begin(). Call node_destroy() even if it fails, and only when the store has
 * closed. */
bool node_init(struct node *node, const struct services *services, const struct settings *settings,
               bool restored, struct store_error *error);
void node_begin(struct node *node);
void node_tune(struct node *node, const struct settings *settings);

/* Ends its own thread's work, and any long wait of a command. */
void node_stop(struct node *node);
void node_destroy(struct node *node);

struct role node_role(struct node *node);
struct primary_link node_link(struct node *node);

/* Whether its data is fit to be a primary's: it has been in step, and has been neither replaced nor
 * repaired since. */
bool node_is_eligible(struct node *node);

/* A replica takes its primary's commits whatever its own max_db_size is. */
bool node_is_oversized(struct node *node);

/* Why it must not be promoted, as static text; or NULL. */
const char *node_objection(struct node *node);

/* store_shared_sequence(), taking a point that is too old to check for part of this node's past. */
uint64_t node_shared_sequence(struct node *node, struct store_point point);

/* Starts or stops keeping a backlog on a primary. Stopping forgets its peers. */
void node_expect_replicas(struct node *node, bool expected);
void node_note_peer(struct node *node, const struct endpoint *address, bool belongs);

void node_note_caller(struct node *node, const struct endpoint *address, struct store_point point);
struct callers node_callers(struct node *node);

/* Holding the role keeps it from changing. Other threads seize it, which interrupts the node's own.
 * That one holds it, unless the generation is over. */
struct role node_seize(struct node *node);
bool node_hold(struct node *node, uint64_t generation);
void node_release(struct node *node);

/* While it is held. Takes `role`, in the state that the table gives, and ends the generation. A
 * change that is `forced` happens even if it cannot be saved. */
bool node_change(struct node *node, enum role_event event, struct role *role, bool forced,
                 struct store_error *error);

/* While it is held. For news that does not end the generation. */
bool node_save(struct node *node, const struct role *role, struct store_error *error);

/* Returns the state once it is another, or the time is over. */
enum role_state node_await_change(struct node *node, enum role_state state, int64_t timeout);

/* For the node's own thread. */

/* The role, and the generation that it belongs to. */
struct role node_orders(struct node *node, uint64_t *generation);

/* Does nothing if that generation is over. */
void node_publish(struct node *node, uint64_t generation, const struct primary_link *link);

#endif
