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
    struct store_error trouble; /* why the last attempt ended; empty once it is up */
};

struct node {
    const struct services *services;
    char directory[PATH_MAX];
    struct replicas replicas;
    _Atomic uint64_t backlog_size;
    int wake; /* an eventfd that the follower waits on */

    /* Rises when the follower must drop what it is doing and look at the role again. */
    _Atomic uint64_t generation;
    atomic_bool handing_over; /* Sentinel is promoting this node */

    /* Private. `change` is held while the role is written and while the follower changes the data,
     * so that neither happens under the other. `lock` is never held for long, and comes second. */
    pthread_mutex_t change, lock;
    pthread_cond_t link_changed;
    struct role role; /* written under both */
    struct primary_link link;
};

/* Takes up the saved role, or a new replica_of. The store must be refusing writes. Call
 * node_destroy() even if it fails, and only when the store has closed. */
bool node_init(struct node *node, const struct services *services, const struct settings *settings,
               struct store_error *error);
void node_destroy(struct node *node);
void node_tune(struct node *node, const struct settings *settings);

struct role node_role(struct node *node);
struct primary_link node_link(struct node *node);

/* Whether it is a replica whose data is fit to be a primary's: it has been in step, and has been
 * neither replaced nor repaired since. */
bool node_is_eligible(struct node *node);

/* Orders. Each is on disk when it returns, or has changed nothing. A Sentinel's is trusted less
 * with data, and its promotion first asks the old primary to hand over. */
bool node_follow(struct node *node, const struct endpoint *primary, bool by_sentinel,
                 struct store_error *error);
bool node_promote(struct node *node, bool by_sentinel, struct store_error *error);

/* Starts or stops keeping a backlog on a primary. */
void node_expect_replicas(struct node *node, bool expected);

/* For the follower. */

void node_interrupt(struct node *node);

/* The role, and the generation that it belongs to. */
struct role node_orders(struct node *node, uint64_t *generation);

/* Keeps the role from changing, or returns false if that generation is over. */
bool node_hold(struct node *node, uint64_t generation);
void node_release(struct node *node);

/* While it is held. */
bool node_save(struct node *node, const struct role *role, struct store_error *error);

/* Does nothing if that generation is over. */
void node_publish(struct node *node, uint64_t generation, const struct primary_link *link);

#endif
