/* A turn: answering a session's requests, one after another. */
#ifndef SERVER_SESSION_RUN_H
#define SERVER_SESSION_RUN_H

#include "server/session/session.h"

/* Answers up to `limit` requests, for as long as they can be answered in this place. */
enum session_need session_run(struct session *session, struct store_txn *txn,
                              enum session_place place, size_t limit);

/* On a read thread: a dry run of the next request, a write that needs pages from the disk. */
void session_dry_run(struct session *session, struct store_txn *txn);

#endif
