/* Replicas and failover: all that the rest of the server sees of this folder.
 *
 *   state, role, node         what this daemon is; state.c has the rules of failover
 *   orders                    the changes of role that others ask for
 *   leader, replicas, feeder  as a primary: its replicas, and a thread for each
 *   follower, apply           as a replica: connecting, and what it does with the packets
 *   promotion, survey         as a candidate: asking its peers, and catching up
 *   dial, handshake, packet, peer   what passes between nodes
 *
 * Choosing a new primary is Redis Sentinel's job. docs/replication.md says what is promised. */
#ifndef SERVER_REPLICATION_REPLICATION_H
#define SERVER_REPLICATION_REPLICATION_H

#include "server/commands/services.h"
#include "server/config/settings.h"

struct replication;
struct handshake;
struct stream;

/* The store must have been opened as a replica's; a primary's begins to take writes here. Sets
 * `services->replication`, which needs stopping and freeing even if this fails. */
bool replication_start(struct services *services, const struct settings *settings,
                       struct store_error *error);

void replication_tune(struct replication *replication, const struct settings *settings);

/* Call it before the clients are sent away, so that each command still gets its answer. */
void replication_hurry(struct replication *replication);

/* Call it when no command can run any more. Replicas are sent the last commits. */
void replication_stop(struct replication *replication);

/* Call it when the store has closed and the sessions are gone. */
void replication_free(struct replication *replication);

/* For this folder's commands. Any thread. */

struct node *replication_node(struct replication *replication);

/* Takes over the stream. */
void replication_feed(struct replication *replication, struct stream *stream,
                      const struct handshake *handshake);

#endif
