#include "filter/arena.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static size_t page_floor(size_t size)
{
    return size & -(size_t)getpagesize();
}

static size_t page_ceiling(size_t size)
{
    return page_floor(size + (size_t)getpagesize() - 1);
}

bool arena_reserve(struct arena *arena, size_t size)
{
    if (page_ceiling(size) < arena->size)
        return true;

    /* Doubling keeps all the outgrown address space together smaller than the newest. */
    struct arena larger = {.size = 2 * page_ceiling(size), .outgrown = malloc(sizeof *arena)};
    if (!larger.outgrown)
        return false;
    larger.base = mmap(NULL, larger.size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (larger.base == MAP_FAILED) {
        free(larger.outgrown);
        return false;
    }
    /* A huge page at each side of the frontier would outweigh a small filter. */
    madvise(larger.base, larger.size, MADV_NOHUGEPAGE);
    *larger.outgrown = *arena;
    *arena = larger;
    return true;
}

void arena_use(struct arena *arena, size_t end)
{
    if (end > arena->used_to)
        arena->used_to = page_ceiling(end);
}

void arena_trim(struct arena *arena, size_t end)
{
    end = page_floor(end);
    if (end > arena->used_from) {
        madvise(arena->base + arena->used_from, end - arena->used_from, MADV_DONTNEED);
        arena->used_from = end;
    }
}

void arena_empty(struct arena *arena)
{
    arena_trim(arena, arena->used_to);
    arena->used_from = arena->used_to = 0;
}

void arena_destroy(struct arena *arena)
{
    for (struct arena *at = arena, *outgrown; at; at = outgrown) {
        outgrown = at->outgrown;
        if (at->base)
            munmap(at->base, at->size);
        if (at != arena)
            free(at);
    }
}
