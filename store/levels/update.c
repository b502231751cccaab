#include "store/levels/update.h"

static bool read_state(struct update *update)
{
    struct tables *tables = &update->tables;
    if (checkpoint_read(tables, &update->checkpoint) != CHECKPOINT_SOUND)
        return tables_fail_damaged(tables);
    tables->set = update->checkpoint.set;
    update->checkpoint.needs_repair |=
        level_stats_read(tables, &update->stats) != LEVEL_STATS_CURRENT;
    return tables->result == 0;
}

bool update_begin(struct update *update, const struct database *database)
{
    *update = (struct update){.tables.database = database};
    return tables_begin_write(&update->tables) && read_state(update);
}

bool update_peek(struct update *update)
{
    return tables_begin_read(&update->tables) && read_state(update);
}

bool update_commit(struct update *update)
{
    if (update->tables.result == 0) {
        update->stats.set = update->checkpoint.set;
        level_stats_write(&update->tables, &update->stats);
        checkpoint_write(&update->tables, &update->checkpoint);
    }
    return tables_commit(&update->tables);
}
