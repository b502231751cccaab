/* Threads that read R just ahead of the frontier while the filter loads at start. R's pages lie
 * anywhere in the file and LMDB reads one at a time, so only threads can overlap the waits. */
#include <stdlib.h>

#include "store/clock.h"
#include "store/internal.h"
#include "store/thread.h"

#define SLICE_IDS 4096

/* The sweep checks a whole range of the seal before it enters it. Further ahead than that, pages
 * might be evicted again before they are used. */
#define LEAD (UINT64_MAX / SEAL_RANGES * 3)

struct scouts {
    struct store *store;
    uint64_t slices;
    _Atomic uint64_t next;
    atomic_bool stopping;
    unsigned count;
    pthread_t threads[SCOUTS];
};

static bool wanted(struct scouts *scouts)
{
    return !atomic_load(&scouts->stopping) && !store_in_doubt(scouts->store) &&
           broom_stat(scouts->store->guard.filter, BROOM_STAT_PHASES) == 0;
}

static void *run(void *argument)
{
    struct scouts *scouts = argument;
    struct remote remote;
    int result = remote_open(&remote, &scouts->store->database);
    uint64_t width = UINT64_MAX / scouts->slices, slice = atomic_fetch_add(&scouts->next, 1);

    while (result == MDB_SUCCESS && slice < scouts->slices && wanted(scouts)) {
        remote.first = slice * width;
        remote.last = remote.first + width;
        uint64_t frontier = broom_stat(scouts->store->guard.filter, BROOM_STAT_FRONTIER);
        if (remote.first > frontier && remote.first - frontier > LEAD) {
            nanosleep(&(struct timespec){.tv_nsec = 2 * MILLISECOND}, NULL);
            continue;
        }
        if (remote.last > frontier)
            result = remote_fetch(&remote);
        slice = atomic_fetch_add(&scouts->next, 1);
    }
    remote_close(&remote);
    return NULL;
}

struct scouts *scouts_start(struct store *store)
{
    uint64_t slices = atomic_load(&store->keys) / SLICE_IDS;
    struct scouts *scouts = store->guard.filter && slices > SCOUTS ? malloc(sizeof *scouts) : NULL;
    if (!scouts)
        return NULL;
    *scouts = (struct scouts){.store = store, .slices = slices};
    while (scouts->count < SCOUTS &&
           thread_start(&scouts->threads[scouts->count], "scout", run, scouts))
        scouts->count++;
    return scouts;
}

void scouts_stop(struct scouts *scouts)
{
    if (!scouts)
        return;
    atomic_store(&scouts->stopping, true);
    for (unsigned i = 0; i < scouts->count; i++)
        pthread_join(scouts->threads[i], NULL);
    free(scouts);
}
