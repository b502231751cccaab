/* What the filter and the write buffer together say of an id, as of a command's version. The filter
 * may be behind that version or ahead of it, and the buffer's entries make up the difference. */
#ifndef STORE_ENGINE_FILTER_CHECK_H
#define STORE_ENGINE_FILTER_CHECK_H

#include "store/engine/txn.h"

struct filter_result {
    enum broom_answer answer;  /* BROOM_MAYBE too if the buffer has it */
    const struct entry *entry; /* the put that the buffer has for it, or NULL */
};

/* It reads no page. If it fails the command, the answer is BROOM_ABSENT. */
struct filter_result filter_check(struct store_txn *txn, broom_id id);

#endif
