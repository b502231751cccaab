#include "store/thread.h"

#include <signal.h>

#include "store/clock.h"

bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
    sigset_t most, before;
    sigfillset(&most);
    sigdelset(&most, SIGBUS);
    sigdelset(&most, SIGSEGV);
    pthread_sigmask(SIG_SETMASK, &most, &before);
    bool started = pthread_create(thread, NULL, run, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started)
        pthread_setname_np(*thread, name);
    return started;
}

bool thread_wait(pthread_cond_t *condition, pthread_mutex_t *lock, int64_t nanoseconds)
{
    int64_t end = clock_monotonic() + nanoseconds;
    struct timespec deadline = {.tv_sec = end / SECOND, .tv_nsec = end % SECOND};
    return pthread_cond_clockwait(condition, lock, CLOCK_MONOTONIC, &deadline) == 0;
}
