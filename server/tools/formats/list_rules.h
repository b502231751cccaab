/* Rules whose effect depends on the others in the list. A match takes the most specific member,
 * while in Adblock an exception beats a longer rule, $important beats an exception, and $badfilter
 * takes a rule back. So such rules are sorted, and only those that have an effect are stored. */
#ifndef SERVER_TOOLS_FORMATS_LIST_RULES_H
#define SERVER_TOOLS_FORMATS_LIST_RULES_H

#include "server/tools/formats/list_line.h"
#include "server/tools/formats/reader.h"
#include "store/base/sorter.h"

/* `*rules` is NULL at first, and the caller destroys it. It takes the entry's current
 * member. */
bool list_rules_add(struct sorter **rules, struct reader *reader, const struct entry *entry,
                    const struct list_line *line);

/* Gives the reader the members that the rules come to. */
bool list_rules_emit(struct sorter *rules, struct reader *reader);

#endif
