/* Starting threads and waiting in them. */
#ifndef STORE_BASE_THREAD_H
#define STORE_BASE_THREAD_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Starts a thread that has a name and takes no signal but for its own faults. */
bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);

/* Waits for up to `nanoseconds`. Returns false if they passed. */
bool thread_wait(pthread_cond_t *condition, pthread_mutex_t *lock, int64_t nanoseconds);

/* Whether this thread has waited for a page to come from the disk since it last asked. */
bool thread_has_faulted(void);

/* A thread that sleeps between rounds of work. Any thread may wake it, started or not. */
struct background {
    pthread_t thread;
    bool started;
    atomic_bool wanted, stopping;
    pthread_mutex_t lock;
    pthread_cond_t wake;
};

void background_init(struct background *background);
void background_destroy(struct background *background);

bool background_start(struct background *background, const char *name, void *(*run)(void *),
                      void *argument);

/* Returns when the thread has ended. */
void background_stop(struct background *background);

void background_wake(struct background *background);

/* On the thread itself: sleeps for up to `nanoseconds`, unless it has been woken since its last
 * sleep. Returns false if it should end. */
bool background_sleep(struct background *background, int64_t nanoseconds);

#endif
