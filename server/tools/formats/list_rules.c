/* A rule is sorted under its labels in reverse, as in "example.ads.", so the rules that cover it
 * come before it and are prefixes of its key. */
#include "server/tools/formats/list_rules.h"

#include "server/tools/formats/list_member.h"

enum {
    SORT_MEMORY = 16 << 20,
    NO_ACTION = -1,
};

/* In the sorter, its member follows it. */
struct rule {
    uint64_t line;
    enum list_action action;
    bool cancels;
};

/* The rules of one member. */
struct group {
    uint64_t counts[LIST_ACTION_COUNT], line;
    bool cancelled[LIST_ACTION_COUNT];
};

/* The members above the current one that have rules. */
struct ancestors {
    char key[ENTRY_SIZE + 1]; /* of the last member */
    size_t depth;
    struct {
        size_t key_size;
        int strongest; /* action, here or above */
    } levels[ENTRY_SIZE];
};

static struct store_bytes key_of(const struct entry *entry, char key[ENTRY_SIZE + 1])
{
    struct slice rest = entry->member;
    size_t size = rest.size + 1, end = size;
    bool is_name = entry->kind == ENTRY_NAME || entry->kind == ENTRY_LABEL;
    while (rest.size > 0) {
        struct slice label = words_take(&rest, is_name ? "." : "");
        end -= label.size + 1;
        *(char *)mempcpy(key + end, label.data, label.size) = is_name ? '.' : ' ';
    }
    return (struct store_bytes){key + end, size - end};
}

bool list_rules_add(struct sorter **rules, struct reader *reader, const struct entry *entry,
                    const struct list_line *line)
{
    if (!*rules && !(*rules = sorter_create_stable(sorter_spare_directory(), SORT_MEMORY)))
        return reader_fail(reader, "out of memory");
    char key[ENTRY_SIZE + 1];
    struct rule rule = {reader->position, line->action, line->cancels};
    char *value =
        sorter_add(*rules, key_of(entry, key), sizeof rule + entry->member.size, reader->error);
    if (value)
        memcpy(mempcpy(value, &rule, sizeof rule), entry->member.data, entry->member.size);
    reader->failed = !value;
    return value != NULL;
}

/* Returns the strongest action that applies to the member, and makes it the lowest ancestor. */
static int descend(struct ancestors *above, struct store_bytes key, const struct group *group)
{
    int strongest = NO_ACTION;
    for (; above->depth > 0; above->depth--) {
        size_t size = above->levels[above->depth - 1].key_size;
        if (size < key.size && memcmp(above->key, key.data, size) == 0) {
            strongest = above->levels[above->depth - 1].strongest;
            break;
        }
    }
    for (int action = strongest + 1; action <= LIST_ALLOW_IMPORTANT; action++) {
        if (group->counts[action] > 0 && !group->cancelled[action])
            strongest = action;
    }
    memcpy(above->key, key.data, key.size);
    above->levels[above->depth].key_size = key.size;
    above->levels[above->depth++].strongest = strongest;
    return strongest;
}

static bool blocks(int action)
{
    return action == LIST_BLOCK || action == LIST_BLOCK_IMPORTANT;
}

static bool emit_group(struct reader *reader, const struct group *group, int strongest,
                       struct slice member)
{
    reader->position = group->line;
    for (int action = 0; action <= LIST_RESOLVE; action++) {
        bool stands = action == LIST_RESOLVE
                          ? blocks(strongest) && group->counts[LIST_BLOCK] == 0
                          : !group->cancelled[action] && blocks(action) == blocks(strongest);
        if (!stands)
            reader->skipped[action == LIST_RESOLVE ? SKIP_RULE : SKIP_OVERRIDDEN] +=
                group->counts[action];
        for (uint64_t i = 0; stands && i < group->counts[action]; i++) {
            if (!list_member_put(reader, member, !blocks(action), slice_of(FORMAT_KEY_LIST_VALUE)))
                return false;
        }
    }
    return true;
}

bool list_rules_emit(struct sorter *rules, struct reader *reader)
{
    struct ancestors above = {0};
    struct group group = {0};
    struct sorter_entry sorted;
    bool read = sorter_finish(rules, reader->error);
    while (read && (read = sorter_next(rules, &sorted, reader->error)) && sorted.key.data) {
        struct rule rule;
        memcpy(&rule, sorted.value.data, sizeof rule);
        group.line = rule.line;
        group.cancelled[rule.action] |= rule.cancels;
        group.counts[rule.action] += !rule.cancels;
        reader->skipped[SKIP_RULE] += rule.cancels;
        if (sorter_repeats(rules, sorted))
            continue;
        struct slice member = {sorted.value.data + sizeof rule, sorted.value.size - sizeof rule};
        read = emit_group(reader, &group, descend(&above, sorted.key, &group), member);
        group = (struct group){0};
    }
    reader->failed = !read;
    return read;
}
