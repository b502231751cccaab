/* Starting threads and waiting in them. */
#ifndef STORE_THREAD_H
#define STORE_THREAD_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* Starts a thread that has a name and takes no signal but for its own faults. */
bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);

/* Waits for up to `nanoseconds`. Returns false if they passed. */
bool thread_wait(pthread_cond_t *condition, pthread_mutex_t *lock, int64_t nanoseconds);

#endif
