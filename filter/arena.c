#include "filter/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define HUGE_PAGE ((size_t)2 << 20)

/* A lookup in a filter of this size usually misses the TLB, unless the filter is in huge pages. In
 * a smaller one, the unfilled part of the huge page at the frontier would be too large a share. */
#define HUGE_PAGES_FROM (8 * HUGE_PAGE)

static size_t page_floor(size_t size)
{
    return size & -(size_t)getpagesize();
}

static size_t page_ceiling(size_t size)
{
    return page_floor(size + (size_t)getpagesize() - 1);
}

static bool grow(struct arena *arena, size_t size)
{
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
    madvise(larger.base, larger.size, MADV_NOHUGEPAGE);
    *larger.outgrown = *arena;
    *arena = larger;
    return true;
}

bool arena_reserve(struct arena *arena, size_t size)
{
    if (page_ceiling(size) >= arena->size && !grow(arena, size))
        return false;
    arena->huge_to = size >= HUGE_PAGES_FROM ? size : 0;
    return true;
}

/* The advice lasts only for the page fault. If it stayed, the kernel would later fill up again the
 * huge page that arena_trim() is giving back. Where huge pages are off, this gets a small one. */
static void take_huge_page(char *page)
{
    madvise(page, HUGE_PAGE, MADV_HUGEPAGE);
    *(volatile char *)page = 0;
    madvise(page, HUGE_PAGE, MADV_NOHUGEPAGE);
}

void arena_use(struct arena *arena, size_t end)
{
    while (arena->used_to < end) {
        char *next = arena->base + arena->used_to;
        bool huge =
            (uintptr_t)next % HUGE_PAGE == 0 && arena->used_to + HUGE_PAGE <= arena->huge_to;
        if (huge)
            take_huge_page(next);
        arena->used_to += huge ? HUGE_PAGE : page_ceiling(1);
    }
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
