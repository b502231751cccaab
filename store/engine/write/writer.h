/* The writer thread: gathers jobs into groups. */
#ifndef STORE_ENGINE_WRITE_WRITER_H
#define STORE_ENGINE_WRITE_WRITER_H

#include "store/engine/state.h"

bool writer_start(struct store *store);

/* Finishes the jobs already submitted. The writer need not have started. */
void writer_stop(struct store *store);

/* For the garbage collector. While the writer is throttled, each record that clients put and that
 * may become garbage must be paid for with two that are removed, and their jobs wait until it is.
 * So garbage shrinks under any load, and writes slow down but never stop. */
void writer_throttle(struct store *store, bool throttled);
void writer_credit(struct store *store, uint64_t removed);

/* Makes clients' jobs wait until the next credit, or the end of throttling. Only from a job: the
 * thread counts on nobody else lowering the credit. */
void writer_hold_back(struct store *store);

/* Runs the job before all others, even while they wait. One at a time. */
void writer_submit_first(struct store *store, struct store_job *job);

#endif
