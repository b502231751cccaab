/* Looks up the same absent ids twice, and shows that the filter has learned from the first time.
 * Build: cc example.c $(pkg-config --cflags --libs broom) */
#include <broom.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

enum {
    MEMBERS = 100000,
    STRANGERS = 100000,
};

/* The remote state: here a sorted array, usually an index on disk. */
static broom_id members[MEMBERS], strangers[STRANGERS];

static bool read_range(void *context, uint64_t first, uint64_t last, const broom_id **ids,
                       size_t *count)
{
    (void)context;
    size_t start = 0, end = MEMBERS;
    while (start < end) {
        size_t middle = (start + end) / 2;
        if (members[middle].high < first)
            start = middle + 1;
        else
            end = middle;
    }
    while (end < MEMBERS && members[end].high <= last)
        end++;
    *ids = members + start;
    *count = end - start;
    return true;
}

static const struct broom_remote remote = {read_range, NULL};

static void must(enum broom_status status)
{
    if (status != BROOM_OK) {
        fprintf(stderr, "%s\n", broom_strerror(status));
        exit(EXIT_FAILURE);
    }
}

static void sweep(broom *filter)
{
    while (broom_sweep_due(filter) != BROOM_SWEEP_IDLE)
        must(broom_sweep(filter, 16, &remote));
}

/* A real program hashes each key with a keyed function, such as SipHash-128. */
static void draw(broom_id *ids, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (getentropy(&ids[i], sizeof *ids) != 0)
            abort();
    }
}

static int by_high_word(const void *left, const void *right)
{
    const broom_id *a = left, *b = right;
    return (a->high > b->high) - (a->high < b->high);
}

int main(void)
{
    draw(members, MEMBERS);
    draw(strangers, STRANGERS);
    qsort(members, MEMBERS, sizeof *members, by_high_word);

    broom *filter;
    must(broom_create(0.01, 0, 0, &filter));
    broom_load(filter, MEMBERS);
    sweep(filter);

    for (int round = 1; round <= 2; round++) {
        unsigned false_positives = 0;
        for (size_t i = 0; i < STRANGERS; i++) {
            if (broom_lookup(filter, strangers[i]) == BROOM_ABSENT)
                continue;
            /* Here a real program reads its disk, and finds that the key is not there. */
            false_positives++;
            must(broom_adapt(filter, strangers[i], &remote));
            sweep(filter);
        }
        printf("round %d: %u false positives\n", round, false_positives);
    }
    broom_destroy(filter);
    return EXIT_SUCCESS;
}
