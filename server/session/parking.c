#include "server/session/parking.h"

#include "store/base/clock.h"

void parking_wake(struct parking_lot *lot)
{
    pthread_mutex_lock(&lot->lock);
    lot->wakes++;
    const struct parking *parking;
    LIST_FOREACH(parking, &lot->parked, link)
        parking->client->notify(parking->client);
    pthread_mutex_unlock(&lot->lock);
}

bool parking_enter(struct parking *parking, struct client *client, struct parking_lot *lot,
                   uint64_t ticket, int64_t timeout)
{
    int64_t now = clock_monotonic();
    if (parking->input_ended || (parking->lot && parking->deadline && now >= parking->deadline))
        return false;
    if (parking->lot)
        return true;

    parking->lot = lot;
    parking->client = client;
    parking->deadline = timeout > 0 && timeout < INT64_MAX - now ? now + timeout : 0;
    client->parked = true;
    pthread_mutex_lock(&lot->lock);
    LIST_INSERT_HEAD(&lot->parked, parking, link);
    if (lot->wakes != ticket) /* since the handler looked at its condition */
        client->notify(client);
    pthread_mutex_unlock(&lot->lock);
    return true;
}

void parking_leave(struct parking *parking)
{
    if (!parking->lot)
        return;
    pthread_mutex_lock(&parking->lot->lock);
    LIST_REMOVE(parking, link);
    pthread_mutex_unlock(&parking->lot->lock);
    parking->client->parked = false;
    parking->lot = NULL;
}
