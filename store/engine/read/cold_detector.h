/* Whether reads are being served from RAM. No system call can tell cheaply if a B-tree search will
 * fault, so this goes by how long the latest reads took. Any thread. */
#ifndef STORE_ENGINE_READ_COLD_DETECTOR_H
#define STORE_ENGINE_READ_COLD_DETECTOR_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* All zeros is cold. */
struct cold_detector {
    atomic_uint fast_reads;     /* in a row, up to what counts as warm */
    _Atomic int64_t cold_until; /* clock_monotonic() */
};

bool cold_detector_is_warm(const struct cold_detector *detector, int64_t now);

/* Whether one of the last few reads waited. After that, the store is not warm until a penalty time
 * has passed. */
bool cold_detector_is_cold(const struct cold_detector *detector);

/* Takes note of a read of `size` bytes, from `started` until now. Returns whether it was slow. */
bool cold_detector_observe(struct cold_detector *detector, int64_t started, size_t size);

#endif
