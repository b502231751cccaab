#include "server/replication/addresses.h"

static size_t find(const struct addresses *set, const struct endpoint *address)
{
    size_t i = 0;
    while (i < set->count && !endpoint_equal(&set->items[i], address))
        i++;
    return i;
}

static void remove_at(struct addresses *set, size_t i)
{
    memmove(&set->items[i], &set->items[i + 1], (--set->count - i) * sizeof *set->items);
}

bool addresses_hold(const struct addresses *set, const struct endpoint *address)
{
    return find(set, address) < set->count;
}

bool addresses_equal(const struct addresses *a, const struct addresses *b)
{
    for (size_t i = 0; i < a->count; i++)
        if (!addresses_hold(b, &a->items[i]))
            return false;
    return a->count == b->count;
}

void addresses_add(struct addresses *set, const struct endpoint *address)
{
    if (!address->port || addresses_hold(set, address))
        return;
    if (set->count == ADDRESSES_MAX)
        remove_at(set, 0);
    set->items[set->count++] = *address;
}

void addresses_remove(struct addresses *set, const struct endpoint *address)
{
    size_t i = find(set, address);
    if (i < set->count)
        remove_at(set, i);
}

const char *addresses_print(const struct addresses *set, char text[ADDRESSES_TEXT_SIZE])
{
    char *end = text;
    *end = '\0';
    for (size_t i = 0; i < set->count; i++) {
        if (i > 0)
            *end++ = ',';
        end += strlen(endpoint_print(&set->items[i], end));
    }
    return text;
}

bool addresses_parse(struct addresses *set, struct slice text)
{
    set->count = 0;
    for (size_t at = 0, size; at < text.size; at += size + 1) {
        const char *comma = memchr(text.data + at, ',', text.size - at);
        size = comma ? (size_t)(comma - text.data) - at : text.size - at;
        struct endpoint address;
        if (!endpoint_parse(&address, (struct slice){text.data + at, size}))
            return false;
        addresses_add(set, &address);
    }
    return true;
}
