/* Insert without a draft, for the many ids that have no fingerprint or ghost in their way. */
#ifndef FILTER_SHORTCUT_H
#define FILTER_SHORTCUT_H

#include "filter/filter.h"

/* Does what fingerprints_insert() would, or changes nothing and returns false. */
bool shortcut_insert(broom *filter, const struct table *table, broom_id id);

#endif
