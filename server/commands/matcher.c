#include "server/commands/matcher.h"

#include <limits.h>

enum {
    EXCEPTION_MARK = '!',
    LOOKUP_COST = 64, /* as bytes copied, so that a long search leaves the network thread */
};

/* The search of one list. Candidates go in batches, so that their cache misses overlap. */
struct search {
    struct store_txn *txn;
    struct covering *covering;
    struct store_record header;
    size_t count;
    struct candidate batch[STORE_HINTS];
};

static struct store_bytes bytes_of(struct slice slice)
{
    return (struct store_bytes){slice.data, slice.size};
}

static bool fill_batch(struct search *search)
{
    search->count = 0;
    while (search->count < STORE_HINTS &&
           covering_next(search->covering, &search->batch[search->count]))
        /* A name that begins with the mark must not find an exception as its entry. */
        search->count += search->batch[search->count].text.data[0] != EXCEPTION_MARK;
    store_spend(search->txn, search->count * LOOKUP_COST);
    return search->count > 0 && store_txn_status(search->txn) == STORE_OK;
}

/* Returns the most specific candidate that is a member, or NULL. `value` may be NULL. */
static const struct candidate *find_entry(struct search *search, struct store_bytes *value)
{
    const struct candidate *found = NULL;
    covering_rewind(search->covering, &search->header.prefixes);
    while (!found && fill_batch(search)) {
        const struct candidate *end = search->batch + search->count;
        store_hints_drop(search->txn);
        for (const struct candidate *at = search->batch; at < end; at++)
            store_hint_member(search->txn, &search->header, bytes_of(at->text));
        for (const struct candidate *at = search->batch; !found && at < end; at++)
            if (store_member_get(search->txn, &search->header, bytes_of(at->text), value))
                found = at;
        store_hints_drop(search->txn);
    }
    return found;
}

/* Whether an exception covers the argument that is no broader than `breadth`. */
static bool has_exception(const struct search *search, unsigned breadth)
{
    if (!prefixes_allow_exceptions(&search->header.prefixes))
        return false;
    char member[1 + COVERING_DOMAIN_MAX];
    struct candidate next;
    member[0] = EXCEPTION_MARK;
    covering_rewind(search->covering, &search->header.prefixes);
    while (covering_next(search->covering, &next) && next.breadth <= breadth) {
        memcpy(member + 1, next.text.data, next.text.size);
        store_spend(search->txn, LOOKUP_COST);
        if (store_member_get(search->txn, &search->header,
                             (struct store_bytes){member, 1 + next.text.size}, NULL))
            return true;
    }
    return false;
}

/* Returns whether the list covers the argument. */
static bool visit_entry(struct search *search, const struct match_query *query, size_t list)
{
    struct store_bytes value = {0};
    bool valued = query->values && search->header.type == STORE_HASH;
    const struct candidate *entry = find_entry(search, valued ? &value : NULL);
    if (!entry || has_exception(search, entry->breadth))
        return false;
    struct slice text = {value.data, value.size};
    query->visit(query->context, &(struct match){list, entry->text, valued ? &text : NULL});
    return true;
}

enum match_outcome match_lists(struct store_txn *txn, const struct match_query *query,
                               struct covering *covering, size_t *missing)
{
    struct search search; /* not cleared, which would be much of the cost of a miss */
    search.txn = txn;
    search.covering = covering;
    bool listed = false;

    for (size_t i = 0; i < query->list_count; i++) {
        if (!store_header_get(txn, bytes_of(query->lists[i]), &search.header)) {
            *missing = i;
            return MATCH_NO_LIST;
        }
        if (!record_is_collection(&search.header))
            return MATCH_WRONG_TYPE;
        listed |= visit_entry(&search, query, i);
    }
    for (size_t i = 0; i < query->allowlist_count; i++) {
        if (!store_header_get(txn, bytes_of(query->allowlists[i]), &search.header))
            continue;
        if (!record_is_collection(&search.header))
            return MATCH_WRONG_TYPE;
        listed = listed && !find_entry(&search, NULL) && !has_exception(&search, UINT_MAX);
    }
    return listed ? MATCH_LISTED : MATCH_UNLISTED;
}
