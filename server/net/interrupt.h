/* When a long command is stopped. One that has run for a tenth of a second is long.
 *
 * 1. It is stopped if its client is killed, which a client that has left and a shutdown also cause.
 * 2. It may stay on the read pool only in one of the slots for long tasks. Otherwise it gives up
 *    its thread, waits for a slot, and starts again.
 * 3. After max_command_seconds it is stopped if it holds up others: if it is a write, or if another
 *    command waits for its slot. */
#ifndef SERVER_NET_INTERRUPT_H
#define SERVER_NET_INTERRUPT_H

#include "server/session/session.h"

/* Goes with its session from thread to thread. Commands are named by their count, from 1. */
struct interrupt {
    struct session *session;
    atomic_bool is_long; /* set since it last left its loop, which may read this meanwhile */
    bool writes;         /* the next command is a write */
    uint64_t deferred;   /* a command that found no slot */
    uint64_t timed_out;  /* a write whose dry run took too long, so that its real run would too */
};

/* Applies the rules to the session's commands in this transaction, until interrupt_end(). */
void interrupt_begin(struct interrupt *interrupt, struct store_txn *txn, enum session_place place);
void interrupt_end(struct store_txn *txn);

/* Whether the next command has to wait for a slot. */
static inline bool interrupt_wants_slot(const struct interrupt *interrupt)
{
    return interrupt->deferred == interrupt->session->state.commands + 1;
}

#endif
