#include "store/lmdb/map.h"

#include <stddef.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)
#define TIB (UINT64_C(1) << 40)
#define LEFT_FOR_RAM (64 * GIB) /* or half of what there is, if that is less */
#define READER_SLACK (16 * MIB)

bool map_fits(uint64_t size)
{
    void *trial = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return trial != MAP_FAILED && munmap(trial, size) == 0;
}

/* As much of `wanted` as leaves the process room for all else, once the file itself is mapped. */
static uint64_t afford(uint64_t file_size, uint64_t wanted)
{
    uint64_t fits = 0, fails = wanted + LEFT_FOR_RAM;
    if (map_fits(fails))
        return wanted;
    while (fails - fits > MIB) {
        uint64_t middle = fits + (fails - fits) / 2;
        *(map_fits(middle) ? &fits : &fails) = middle;
    }
    uint64_t spare = fits > file_size ? fits - file_size : 0;
    return MIN(wanted, file_size + spare - MIN(spare / 2, LEFT_FOR_RAM));
}

static struct map_plan plan(uint64_t size, uint64_t needed)
{
    uint64_t page = (uint64_t)getpagesize();
    return (struct map_plan){roundup(MAX(size, page), page), size < needed};
}

struct map_plan map_plan_for_writer(uint64_t file_size, uint64_t max_size)
{
    uint64_t needed = max_size + max_size / 8;
    uint64_t ample = MAX(GIB, 64 * MIN(max_size, TIB / 64));
    return plan(afford(file_size, MAX(MAX(needed, ample), file_size + file_size / 8)), needed);
}

struct map_plan map_plan_for_temporary(uint64_t max_size)
{
    return plan(afford(0, max_size), max_size);
}

struct map_plan map_plan_for_reader(uint64_t file_size)
{
    return plan(afford(file_size, file_size + READER_SLACK), 0);
}
