#include "server/tools/formats/unsupported.h"

#include <inttypes.h>

enum {
    KEY_QUOTE_SIZE = 100,
};

bool unsupported_type(struct reader *reader, struct slice key, const char *type)
{
    char quoted[KEY_QUOTE_SIZE];
    reader->skipped[SKIP_TYPE]++;
    return reader->format.skip_unsupported ||
           reader_fail(reader,
                       "the key '%s' is %s, which broomd cannot hold: --skip-unsupported leaves "
                       "such keys out",
                       slice_escape(key, quoted, sizeof quoted), type);
}

bool unsupported_database(struct reader *reader, struct slice key)
{
    char quoted[KEY_QUOTE_SIZE];
    reader->skipped[SKIP_DATABASE]++;
    if (reader->format.skip_unsupported)
        return true;
    return reader_fail(
        reader,
        "the key '%s' is in database %" PRIu64 ", %s, and --skip-unsupported leaves such keys out",
        slice_escape(key, quoted, sizeof quoted), reader->database,
        reader->format.all_databases
            ? "which is beyond broomd's last"
            : "which was not chosen: --all-databases takes every one, --database N takes one");
}
