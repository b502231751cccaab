#include "server/commands/cursors.h"

#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/queue.h>

/* A cursor is serial * CURSORS_MAX + slot, with a random serial from 1 to this. So one from before
 * a restart does not pass for a new one, and no user can guess another's, which would reveal the
 * name that it stands for. */
#define SERIAL_MAX ((UINT64_C(1) << 53) / CURSORS_MAX - 1)

struct slot {
    uint64_t cursor;
    struct queue *queue;
    TAILQ_ENTRY(slot) link;
    struct store_position position;
};

/* Oldest first. */
struct queue {
    TAILQ_HEAD(, slot) slots;
    size_t count;
};

struct cursors {
    pthread_mutex_t lock; /* guards the rest */
    struct queue waiting, redeemed;
    struct slot slots[CURSORS_MAX]; /* taken from the front, so the rest cost no RAM */
};

struct cursors *cursors_create(void)
{
    struct cursors *cursors = calloc(1, sizeof *cursors);
    if (!cursors)
        return NULL;
    pthread_mutex_init(&cursors->lock, NULL);
    TAILQ_INIT(&cursors->waiting.slots);
    TAILQ_INIT(&cursors->redeemed.slots);
    return cursors;
}

void cursors_destroy(struct cursors *cursors)
{
    if (!cursors)
        return;
    pthread_mutex_destroy(&cursors->lock);
    free(cursors);
}

static void move_to_back(struct queue *queue, struct slot *slot)
{
    if (slot->queue) {
        TAILQ_REMOVE(&slot->queue->slots, slot, link);
        slot->queue->count--;
    }
    slot->queue = queue;
    TAILQ_INSERT_TAIL(&queue->slots, slot, link);
    queue->count++;
}

static struct slot *least_needed(struct cursors *cursors)
{
    size_t taken = cursors->waiting.count + cursors->redeemed.count;
    if (cursors->redeemed.count > CURSORS_KEPT_FOR_RETRY)
        return TAILQ_FIRST(&cursors->redeemed.slots);
    if (taken < CURSORS_MAX)
        return &cursors->slots[taken];
    return TAILQ_FIRST(&cursors->waiting.slots);
}

uint64_t cursors_issue(struct cursors *cursors, const struct store_position *position)
{
    uint64_t serial;
    randombytes_buf(&serial, sizeof serial);
    serial = serial % SERIAL_MAX + 1;

    pthread_mutex_lock(&cursors->lock);
    struct slot *slot = least_needed(cursors);
    uint64_t cursor = serial * CURSORS_MAX + (uint64_t)(slot - cursors->slots);
    slot->cursor = cursor;
    slot->position = *position;
    move_to_back(&cursors->waiting, slot);
    pthread_mutex_unlock(&cursors->lock);
    return cursor;
}

bool cursors_redeem(struct cursors *cursors, uint64_t cursor, struct store_position *position)
{
    struct slot *slot = &cursors->slots[cursor % CURSORS_MAX];
    pthread_mutex_lock(&cursors->lock);
    bool known = slot->queue && slot->cursor == cursor;
    if (known) {
        *position = slot->position;
        move_to_back(&cursors->redeemed, slot);
    }
    pthread_mutex_unlock(&cursors->lock);
    return known;
}
