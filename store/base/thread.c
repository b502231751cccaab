#include "store/base/thread.h"

#include <signal.h>
#include <sys/resource.h>

#include "store/base/clock.h"

/* The default follows `ulimit -s`, and forty stacks of 8 MiB are much of a small address space. */
#define STACK_SIZE ((size_t)2 << 20)

bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument)
{
    sigset_t most, before;
    sigfillset(&most);
    sigdelset(&most, SIGBUS);
    sigdelset(&most, SIGSEGV);
    pthread_sigmask(SIG_SETMASK, &most, &before);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    bool started = pthread_create(thread, &attributes, run, argument) == 0;
    pthread_attr_destroy(&attributes);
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

bool thread_has_faulted(void)
{
    static _Thread_local long faults_seen;
    struct rusage usage;
    if (getrusage(RUSAGE_THREAD, &usage) != 0)
        return true;
    bool faulted = usage.ru_majflt != faults_seen;
    faults_seen = usage.ru_majflt;
    return faulted;
}

void background_init(struct background *background)
{
    *background = (struct background){0};
    pthread_mutex_init(&background->lock, NULL);
    pthread_cond_init(&background->wake, NULL);
}

void background_destroy(struct background *background)
{
    pthread_cond_destroy(&background->wake);
    pthread_mutex_destroy(&background->lock);
}

bool background_start(struct background *background, const char *name, void *(*run)(void *),
                      void *argument)
{
    background->started = thread_start(&background->thread, name, run, argument);
    return background->started;
}

/* Taking the lock closes the gap between the sleeper's test and its wait. */
static void rouse(struct background *background)
{
    pthread_mutex_lock(&background->lock);
    pthread_mutex_unlock(&background->lock);
    pthread_cond_signal(&background->wake);
}

void background_stop(struct background *background)
{
    if (!background->started)
        return;
    atomic_store(&background->stopping, true);
    rouse(background);
    pthread_join(background->thread, NULL);
    background->started = false;
}

void background_wake(struct background *background)
{
    if (!atomic_exchange(&background->wanted, true))
        rouse(background);
}

bool background_sleep(struct background *background, int64_t nanoseconds)
{
    pthread_mutex_lock(&background->lock);
    if (nanoseconds > 0 && !atomic_load(&background->wanted) && !atomic_load(&background->stopping))
        thread_wait(&background->wake, &background->lock, nanoseconds);
    pthread_mutex_unlock(&background->lock);
    atomic_store(&background->wanted, false);
    return !atomic_load(&background->stopping);
}
