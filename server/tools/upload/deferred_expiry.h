/* An append-only file may set a time that has passed by now, and further on extend it, or add to
 * the key. A daemon would have dropped the key in between. So near times are put off while the log
 * is sent, and each key's last one is set at the end. */
#ifndef SERVER_TOOLS_UPLOAD_DEFERRED_EXPIRY_H
#define SERVER_TOOLS_UPLOAD_DEFERRED_EXPIRY_H

#include "server/tools/upload/pipeline.h"

/* Start from all zeros. */
struct deferred_expiry {
    struct sorter *times; /* NULL until one is put off */
    int64_t until;
    bool removals; /* a collection may have been emptied, and so have lost its time */
};

/* Sees every edit of the log, and changes its time if that is near. */
bool deferred_expiry_apply(struct deferred_expiry *deferred, struct edit *edit,
                           struct store_error *error);

/* Sends the true times, once. */
bool deferred_expiry_end(struct deferred_expiry *deferred, struct pipeline *pipeline,
                         struct store_error *error);

void deferred_expiry_release(struct deferred_expiry *deferred);

#endif
