/* Preloaded into a daemon, so that its data file can be evicted while it runs.
 *
 * posix_fadvise() leaves pages that a process has mapped, and a restart would draw a new hash
 * function and so change the false positives. This drops the daemon's page-table entries instead,
 * for each address and size that the driver sends on the socket numbered in BENCH_UNMAP_SOCKET. */
#include <err.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>

static int driver;

static void *serve(void *unused)
{
    struct {
        void *address;
        size_t size;
    } range;
    while (recv(driver, &range, sizeof range, MSG_WAITALL) == sizeof range) {
        char done = madvise(range.address, range.size, MADV_DONTNEED) == 0 ? 'y' : 'n';
        send(driver, &done, 1, MSG_NOSIGNAL);
    }
    return unused;
}

__attribute__((constructor)) static void start(void)
{
    const char *number = getenv("BENCH_UNMAP_SOCKET");
    if (!number)
        return;
    driver = (int)strtol(number, NULL, 10);

    /* The thread inherits this mask, and so takes none of the daemon's signals. */
    sigset_t all, before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (pthread_create(&thread, NULL, serve, NULL) != 0)
        errx(1, "cannot start the thread that unmaps");
    pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}
