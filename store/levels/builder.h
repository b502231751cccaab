/* Fills an empty set of trees from D's records alone, in bounded RAM. Every table is appended in
 * order to its bottom level, so every page is full. */
#ifndef STORE_LEVELS_BUILDER_H
#define STORE_LEVELS_BUILDER_H

#include "store/base/sorter.h"
#include "store/levels/level_writer.h"
#include "store/levels/update.h"

struct builder {
    /* The caller sets these, and leaves the rest zero. */
    const struct database *database;
    unsigned set;
    const char *directory;                  /* for temporary files */
    _Atomic uint64_t *last_own_transaction; /* set before each commit; may be NULL */
    bool alone; /* nothing else uses the database, so it may be remapped */

    /* What has been added, for the update that puts the set in use. */
    struct counts counts;
    struct level_stats stats;

    struct update update; /* under way if its tables have a number */
    enum table table;
    struct level_writer *writer;
    size_t uncommitted; /* bytes */
    struct sorter *ids, *expiries;
};

/* Call builder_close() even if this fails. */
bool builder_open(struct builder *builder, struct store_error *error);

/* Takes a cell of D, whose name must follow the one before, and the record that it holds. */
bool builder_add(struct builder *builder, struct cell cell, const struct store_record *record,
                 struct store_error *error);

/* Commits what has been added, which lets other threads write. */
bool builder_pause(struct builder *builder, struct store_error *error);

/* Writes R and the expiry table. It stops if `proceed` returns false. */
bool builder_finish(struct builder *builder, bool (*proceed)(void *context, uint64_t written),
                    void *context, struct store_error *error);

/* The same, but leaves its last update under way, if any, for builder_pause() to
 * commit. */
bool builder_index(struct builder *builder, bool (*proceed)(void *context, uint64_t written),
                   void *context, struct store_error *error);

void builder_close(struct builder *builder);

/* Says why a write of a new database failed. Returns false. */
bool builder_explain(const struct tables *tables, struct store_error *error);

#endif
