#include "store/levels/temporary.h"

#include <sodium.h>
#include <unistd.h>

#include "store/levels/update.h"

static int create_tables(struct database *temporary)
{
    struct update update = {.tables.database = temporary};
    checkpoint_init(&update.checkpoint, (struct counts){0});
    if (tables_begin_write(&update.tables))
        tables_attach(&update.tables, temporary, true);
    update_commit(&update);
    return update.tables.result;
}

bool temporary_open(struct database *temporary, const char *directory, uint64_t max_size,
                    const struct secret *secret, struct store_error *error)
{
    *temporary = (struct database){0};
    if (!directory_temporary_path(temporary->path, directory, error))
        return false;
    if (secret)
        temporary->secret = *secret;
    else
        randombytes_buf(temporary->secret.keys, sizeof temporary->secret.keys);
    secret_derive(&temporary->secret);

    unlink(temporary->path);
    int result = database_create(temporary, max_size);
    if (result == 0)
        result = create_tables(temporary);
    if (result == 0)
        return true;
    temporary_discard(temporary);
    return result_explain(result, "create", temporary->path, error);
}

bool temporary_publish(struct database *temporary, const char *directory, struct store_error *error)
{
    int result = database_sync(temporary);
    database_close(temporary);
    if (result != 0)
        result_explain(result, "sync", temporary->path, error);
    else if (directory_adopt(directory, temporary->path, error))
        return true;
    unlink(temporary->path);
    return false;
}

void temporary_discard(struct database *temporary)
{
    database_close(temporary);
    unlink(temporary->path);
}
