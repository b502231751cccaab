#include "store/levels/compaction.h"

#include <sys/param.h>

enum {
    LEVEL_RATIO = 11,
    CELLS_A_PAGE = 512,   /* at most, for a step's limit: tombstones may come to no page at all */
    TOMBSTONE_SHARE = 64, /* of the bottom level's cells: fewer are left alone */

    /* A flush goes as deep as it can while it rewrites no more blocks than this. */
    FLUSH_BLOCKS_FREE = 2,
    FLUSH_BLOCKS_A_BLOCK = 8, /* of its own cells */
};

/* Takes the levels from `from` down to `to`, and leaves all their cells in the last of them. */
struct move {
    enum table table;
    enum level from, to;
    struct store_bytes first, last;
};

static bool overlaps(const struct name_range *range, struct store_bytes first,
                     struct store_bytes last)
{
    return range->high.size > 0 && bytes_compare(first, name_bytes(&range->high)) <= 0 &&
           bytes_compare(name_bytes(&range->low), last) < 0;
}

static void note_damage(struct compaction *compaction, enum table table, enum level level,
                        const struct name_range *found)
{
    struct name_range *known = &compaction->tables[table].damaged[level];
    if (found->high.size == 0)
        return;
    if (known->high.size == 0 ||
        bytes_compare(name_bytes(&found->low), name_bytes(&known->low)) < 0) {
        known->low = found->low;
        compaction->found_damage = true;
    }
    if (bytes_compare(name_bytes(&found->high), name_bytes(&known->high)) > 0) {
        known->high = found->high;
        compaction->found_damage = true;
    }
}

/* Returns about how many pages it has written or freed. */
static size_t close_writer(struct compaction *compaction, enum table table)
{
    struct level_writer *writer = &compaction->writer;
    level_writer_close(writer);
    note_damage(compaction, table, writer->level, &writer->damaged);
    return MAX(writer->taken, writer->put);
}

static void fail_on_input(struct compaction *compaction, struct tables *tables, enum table table)
{
    const struct merge_cursor *merge = &compaction->input.merge;
    const struct level_cursor *level = (const struct level_cursor *)merge->sources[merge->winner];
    struct name_range range;
    level_find_range(tables, level->tree, merge->cursor.cell.name, &range);
    note_damage(compaction, table, (enum level)(level - compaction->input.levels), &range);
    tables_fail_damaged(tables);
}

/* The one step that changes levels. It stops early once it has written `pages` pages, and leaves in
 * `reached` the last name that it has dealt with. Returns how many pages it wrote. */
static size_t move_down(struct compaction *compaction, struct update *update, struct move move,
                        struct cursor *newer, size_t pages, struct name *reached)
{
    struct tables *tables = &update->tables;
    struct level_writer *writer = &compaction->writer;
    struct cursor *input = &compaction->input.merge.cursor;
    compaction->failed_table = move.table;
    name_set(reached, move.last);
    levels_cursor_open(&compaction->input, tables, move.table, move.from, move.to, newer);
    level_writer_open(writer, tables, &update->stats, move.table, move.to);
    size_t cells_left = pages < SIZE_MAX ? pages * CELLS_A_PAGE : SIZE_MAX;
    for (bool more = cursor_seek(input, move.first);
         more && tables->result == 0 && bytes_compare(input->cell.name, move.last) <= 0;) {
        if (input->cell.kind == CELL_DAMAGED) {
            fail_on_input(compaction, tables, move.table);
            break;
        }
        level_writer_put(writer, &input->cell);
        bool enough = MAX(writer->taken, writer->put) >= pages || --cells_left == 0;
        if (enough)
            name_set(reached, input->cell.name);
        more = cursor_next(input) && !enough;
    }
    size_t written = close_writer(compaction, move.table);
    levels_cursor_close(&compaction->input);

    for (enum level level = move.from; level < move.to; level++) {
        if (compaction->input.levels[level].steps == 0)
            continue;
        level_writer_open(writer, tables, &update->stats, move.table, level);
        level_writer_remove(writer, move.first, name_bytes(reached));
        close_writer(compaction, move.table);
        written += 1 + writer->put;
    }
    return written;
}

static bool is_small(const struct compaction *compaction, struct tables *tables, enum table table)
{
    return !compaction->spares_bottom &&
           tables_stats(tables, tree_of(table, LEVEL_BOTTOM)).bytes <= compaction->small_size;
}

/* Flushing. */

struct array_cursor {
    struct cursor cursor;
    const struct cell *first, *at, *end;
};

static void array_next(struct cursor *cursor)
{
    struct array_cursor *array = (struct array_cursor *)cursor;
    if ((cursor->valid = array->at < array->end))
        cursor->cell = *array->at++;
}

static void array_seek(struct cursor *cursor, struct store_bytes name)
{
    struct array_cursor *array = (struct array_cursor *)cursor;
    array->at = array->first;
    do
        array_next(cursor);
    while (cursor->valid && bytes_compare(cursor->cell.name, name) < 0);
}

/* Stores the long records, removes those that are replaced, and gives the cells the form that
 * blocks hold. Returns how many pages it wrote. */
static size_t write_long_records(struct tables *tables, struct cell *cells, size_t count)
{
    struct table_cursor cursor;
    struct name stored = {0}; /* no long record lies between the last cell's name and this */
    size_t bytes = 0;
    table_cursor_open(&cursor, tables, TREE_LONG);
    for (struct cell *cell = cells; cell < cells + count; cell++) {
        struct store_bytes record = cell->value;
        if (cell->kind == CELL_RECORD)
            *cell = levels_cell_of(cell->name, record);
        if (cell->kind == CELL_LONG) {
            table_cursor_put(&cursor, cell->name, record, false);
            bytes += record.size;
            continue;
        }
        if (bytes_compare(name_bytes(&stored), cell->name) < 0)
            name_set(&stored,
                     table_cursor_seek(&cursor, cell->name) ? cursor.key : name_greatest());
        if (bytes_equal(name_bytes(&stored), cell->name))
            table_cursor_delete(&cursor, cell->name);
    }
    table_cursor_close(&cursor);
    return bytes / tables->database->page_size;
}

/* The deepest level that the cells can join cheaply, taking along what lies above it in their
 * range. So a new collection, which has nothing beneath it, goes straight to the bottom. */
static enum level choose_level(const struct compaction *compaction, struct tables *tables,
                               struct move move, size_t bytes)
{
    const struct name_range *damaged = compaction->tables[move.table].damaged;
    size_t allowed = FLUSH_BLOCKS_FREE + FLUSH_BLOCKS_A_BLOCK * bytes / tables->database->page_size;
    allowed = MIN(allowed, compaction->batch_pages_max);
    enum level chosen = LEVEL_SPARE;
    for (enum level level = 0; level < LEVEL_COUNT; level++) {
        if (overlaps(&damaged[level], move.first, move.last))
            break;
        if (level == LEVEL_BOTTOM && compaction->spares_bottom)
            allowed = MIN(allowed, (size_t)FLUSH_BLOCKS_FREE);
        size_t blocks = level == LEVEL_BOTTOM && is_small(compaction, tables, move.table)
                            ? 0
                            : tables_prefetch(tables, tree_of(move.table, level), move.first,
                                              move.last, allowed + 2, NULL);
        blocks -= blocks > 0; /* the block that a range begins in costs little */
        if (blocks > allowed)
            return MAX(chosen, MIN(level, LEVEL_TOP));
        allowed -= blocks;
        chosen = level;
    }
    return chosen;
}

size_t compaction_flush(struct compaction *compaction, struct update *update, enum table table,
                        struct cell *cells, size_t count)
{
    if (count == 0)
        return 0;
    size_t pages = table == TABLE_D ? write_long_records(&update->tables, cells, count) : 0;
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += cells[i].name.size + cells[i].value.size;
    struct move move = {table, LEVEL_SPARE, LEVEL_SPARE, cells[0].name, cells[count - 1].name};
    move.to = choose_level(compaction, &update->tables, move, bytes);

    struct array_cursor array = {
        {.seek = array_seek, .next = array_next}, cells, cells, cells + count};
    struct name reached;
    for (enum level level = 0; level < LEVEL_COUNT; level++)
        compaction->tables[table].cursors[level].blocked = false;
    return pages + move_down(compaction, update, move, &array.cursor, SIZE_MAX, &reached);
}

/* Compacting. */

void compaction_push(struct compaction *compaction, enum table table, struct store_bytes first,
                     struct store_bytes last)
{
    name_set(&compaction->tables[table].push_first, first);
    name_set(&compaction->tables[table].push_last, last);
}

/* How many cells are due to move under one of a table's cursors. */
static uint64_t count_due(const struct compaction *compaction, struct update *update,
                          enum table table, enum level level)
{
    const struct level_count *counts = update->stats.levels[table];
    if (compaction->tables[table].cursors[level].blocked)
        return 0;
    if (level < LEVEL_BOTTOM) {
        uint64_t limit = level == LEVEL_SPARE ? 0 : counts[LEVEL_BOTTOM].cells;
        for (enum level below = level + compaction->spares_bottom; below < LEVEL_BOTTOM; below++)
            limit /= LEVEL_RATIO;
        return counts[level].cells > limit ? counts[level].cells - limit : 0;
    }

    struct level_count above = {0};
    for (level = 0; level < LEVEL_BOTTOM; level++) {
        above.cells += counts[level].cells;
        above.tombstones += counts[level].tombstones;
    }
    if (above.cells > 0 && is_small(compaction, &update->tables, table))
        return above.cells;
    if (compaction->tombstones == TOMBSTONES_IN_TURN || compaction->spares_bottom)
        return 0;
    return compaction->tombstones == TOMBSTONES_ALL ||
                   above.tombstones > counts[LEVEL_BOTTOM].cells / TOMBSTONE_SHARE
               ? above.tombstones
               : 0;
}

/* R is left as it is once it needs a repair. */
static bool is_kept_up(const struct update *update, enum table table)
{
    return table != TABLE_R || !update->checkpoint.needs_repair;
}

uint64_t compaction_tombstones(const struct compaction *compaction, const struct update *update)
{
    uint64_t tombstones = 0;
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        if (!is_kept_up(update, table) || compaction->tables[table].cursors[LEVEL_BOTTOM].blocked)
            continue;
        for (enum level level = 0; level < LEVEL_BOTTOM; level++)
            tombstones += update->stats.levels[table][level].tombstones;
    }
    return tombstones;
}

uint64_t compaction_backlog(const struct compaction *compaction, struct update *update)
{
    uint64_t bytes = 0;
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        uint64_t due = compaction->tables[table].push_last.size > 0, cells = 1, size = 0;
        for (enum level level = 0; level < LEVEL_COUNT && is_kept_up(update, table); level++) {
            due += count_due(compaction, update, table, level);
            cells += update->stats.levels[table][level].cells;
            size += tables_stats(&update->tables, tree_of(table, level)).bytes;
        }
        bytes += is_kept_up(update, table) ? due * (1 + size / cells) : 0;
    }
    return bytes;
}

/* Moves from `next` on, around any damage, and leaves there the name to go on from: an empty one if
 * it has come to the move's last name. Returns how many pages it wrote. */
static size_t advance(struct compaction *compaction, struct update *update, struct move move,
                      struct name *next, size_t pages)
{
    const struct name_range *damaged = compaction->tables[move.table].damaged;
    struct store_bytes last = move.last;
    move.first = next->size > 0 ? name_bytes(next) : (struct store_bytes){"", 1};
    enum level level = move.from;
    for (; level <= move.to && !overlaps(&damaged[level], move.first, move.first); level++)
        if (overlaps(&damaged[level], move.first, move.last))
            move.last = name_bytes(&damaged[level].low);

    struct name reached;
    size_t written = 0;
    if (level <= move.to)
        reached = damaged[level].high;
    else
        written = move_down(compaction, update, move, NULL, pages, &reached);
    if (update->tables.result != 0)
        return written;
    name_set_after(next, name_bytes(&reached));
    if (bytes_compare(name_bytes(&reached), last) >= 0)
        next->size = 0;
    return written;
}

static size_t push(struct compaction *compaction, struct update *update, enum table table,
                   size_t pages)
{
    struct table_compaction *state = &compaction->tables[table];
    struct move move = {table, LEVEL_SPARE, LEVEL_BOTTOM, .last = name_bytes(&state->push_last)};
    size_t written = advance(compaction, update, move, &state->push_first, pages);
    if (state->push_first.size == 0 && update->tables.result == 0)
        state->push_last.size = 0;
    return written;
}

static size_t roll(struct compaction *compaction, struct update *update, enum table table,
                   enum level level, size_t pages)
{
    struct rolling_cursor *cursor = &compaction->tables[table].cursors[level];
    struct move move = {table, level, level + 1, .last = name_greatest()};
    if (level == LEVEL_BOTTOM)
        move = (struct move){table, LEVEL_SPARE, LEVEL_BOTTOM, .last = name_greatest()};
    if (cursor->next.size == 0)
        cursor->moved = false;
    size_t written = advance(compaction, update, move, &cursor->next, pages);
    cursor->moved |= written > 0;
    cursor->blocked = cursor->next.size == 0 && !cursor->moved && update->tables.result == 0;
    return written;
}

/* Makes one move, or returns false if none is due. A lower level goes first, to make room. */
static bool move_next(struct compaction *compaction, struct update *update, size_t pages,
                      size_t *written)
{
    for (enum table table = 0; table < TABLE_COUNT; table++) {
        if (compaction->tables[table].push_last.size > 0 && is_kept_up(update, table)) {
            *written = push(compaction, update, table, pages);
            return true;
        }
    }
    for (enum level level = LEVEL_COUNT; level-- > 0;) {
        for (enum table table = 0; table < TABLE_COUNT; table++) {
            if (is_kept_up(update, table) && count_due(compaction, update, table, level) > 0) {
                *written = roll(compaction, update, table, level, pages);
                return true;
            }
        }
    }
    return false;
}

void compaction_step(struct compaction *compaction, struct update *update, size_t pages)
{
    for (size_t done = 0, written = 0; done < pages && update->tables.result == 0 &&
                                       move_next(compaction, update, pages - done, &written);)
        done += 1 + written;
}

void compaction_reset(struct compaction *compaction)
{
    memset(compaction->tables, 0, sizeof compaction->tables);
}
