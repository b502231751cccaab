#include "store/levels/update.h"

bool update_begin(struct update *update, const struct database *database,
                  const struct checkpoint *first)
{
    struct tables *tables = &update->tables;
    *update = (struct update){.tables.database = database};
    if (!tables_begin_write(tables))
        return false;
    if (checkpoint_read(tables, &update->checkpoint) != CHECKPOINT_SOUND) {
        if (!first)
            return tables_fail_damaged(tables);
        update->checkpoint = *first;
    }
    tables->set = update->checkpoint.set;
    update->checkpoint.doubted |= seal_read(tables, &update->seal) != SEAL_CURRENT;
    return tables->result == 0;
}

bool update_commit(struct update *update)
{
    if (update->tables.result == 0) {
        seal_write(&update->tables, &update->seal);
        checkpoint_write(&update->tables, &update->checkpoint);
    }
    return tables_commit(&update->tables);
}
