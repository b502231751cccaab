#include "store/levels/temporary.h"

#include <sodium.h>
#include <unistd.h>

#include "store/levels/update.h"

static int create_tables(struct database *draft)
{
    struct update update = {.tables.database = draft};
    checkpoint_init(&update.checkpoint, (struct counts){0});
    if (tables_begin_write(&update.tables))
        tables_attach(&update.tables, draft, true);
    update_commit(&update);
    return update.tables.result;
}

bool draft_open(struct database *draft, const char *directory, uint64_t max_size,
                const struct secret *secret, struct store_error *error)
{
    *draft = (struct database){0};
    if (!directory_draft_path(draft->path, directory, error))
        return false;
    if (secret)
        draft->secret = *secret;
    else
        randombytes_buf(draft->secret.keys, sizeof draft->secret.keys);
    secret_derive(&draft->secret);

    unlink(draft->path);
    int result = database_create(draft, max_size);
    if (result == 0)
        result = create_tables(draft);
    if (result == 0)
        return true;
    draft_discard(draft);
    return result_explain(result, "create", draft->path, error);
}

bool draft_publish(struct database *draft, const char *directory, struct store_error *error)
{
    int result = database_sync(draft);
    database_close(draft);
    if (result != 0)
        result_explain(result, "sync", draft->path, error);
    else if (directory_adopt(directory, draft->path, error))
        return true;
    unlink(draft->path);
    return false;
}

void draft_discard(struct database *draft)
{
    database_close(draft);
    unlink(draft->path);
}
