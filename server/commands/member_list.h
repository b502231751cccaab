/* Members gathered in RAM by one command. The list copies names, and points to the store's values,
 * which last until the command's end. It is charged like the reply, and fails the reply if it does
 * not fit. */
#ifndef SERVER_COMMANDS_MEMBER_LIST_H
#define SERVER_COMMANDS_MEMBER_LIST_H

#include "server/commands/collection.h"

struct member {
    struct store_bytes name, value;
};

struct member_list {
    struct call *call;
    struct buffer memory;
    struct buffer names;    /* the newest chunk of them, which begins with the one before */
    struct member *members; /* moves as the list grows */
    size_t count;           /* may be lowered */
    bool is_stored;         /* if it does not fit, the error is that of a write that is too large */
};

struct member_list member_list_begin(struct call *call);
void member_list_end(struct member_list *list);

/* Returns false if it did not fit. `list` is a struct member_list: this is a visitor for walks. */
bool member_list_add(void *list, const struct store_record *member);

/* Sorts the list by name, and keeps one of each. */
void member_list_make_distinct(struct member_list *list);

/* Whether `name` is among the first `count` members, which are sorted. */
bool member_list_has(const struct member_list *list, size_t count, struct store_bytes name);

/* Puts every member into `collection`, if there is room. */
void member_list_store(const struct member_list *list, struct collection *collection);

#endif
