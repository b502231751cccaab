/* The writer thread: gathers jobs into groups. */
#ifndef STORE_ENGINE_WRITE_WRITER_H
#define STORE_ENGINE_WRITE_WRITER_H

#include "store/engine/state.h"

bool writer_start(struct store *store);

/* Finishes the jobs already submitted. The writer need not have started. */
void writer_stop(struct store *store);

#endif
