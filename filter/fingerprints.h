/* The paper's section 4: how Insert, Delete and Adapt change the fingerprints of one bucket. After
 * an error the edit must not be published. */
#ifndef FILTER_FINGERPRINTS_H
#define FILTER_FINGERPRINTS_H

#include "filter/edit.h"

/* The bucket's members, for RevLookup: given, or read from `remote` when first needed. */
struct owners {
    const struct broom_remote *remote; /* NULL once they are here */
    const broom_id *ids;
    size_t count;
    /* The rest of a batch of inserts. The remote state may list these ids, but they own nothing. */
    const broom_id *pending;
    size_t pending_count;
};

/* What a change did that the sweep has to be paid for. */
struct lengthening {
    bool extended;  /* Extend was called */
    bool inherited; /* a new fingerprint took adaptivity bits */
};

enum broom_status fingerprints_insert(struct edit *edit, broom_id id, struct owners *owners,
                                      struct lengthening *lengthening);
enum broom_status fingerprints_adapt(struct edit *edit, broom_id id, struct owners *owners,
                                     struct lengthening *lengthening);
enum broom_status fingerprints_delete(struct edit *edit, broom_id id);

#endif
