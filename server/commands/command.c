#include "server/commands/command.h"

const char *const category_names[CATEGORY_COUNT] = {
#define X(constant, name) name,
    CATEGORIES(X)
#undef X
};

unsigned command_categories(const struct command *command, const struct subcommand *subcommand)
{
    unsigned categories = command->categories | (subcommand ? subcommand->categories : 0);
    /* WATCH looks at keys, but Redis does not count it as a read. */
    if ((command->flags & COMMAND_READS) && !(categories & CATEGORY_TRANSACTION))
        categories |= CATEGORY_READ;
    if (command->flags & COMMAND_WRITES)
        categories |= CATEGORY_WRITE;
    if (categories & CATEGORY_ADMIN)
        categories |= CATEGORY_DANGEROUS;
    return categories & CATEGORY_FAST ? categories : categories | CATEGORY_SLOW;
}

const struct subcommand *command_subcommand(const struct command *command, struct slice name)
{
    for (const struct subcommand *row = command->subcommands; row && row->name; row++)
        if (slice_is(name, row->name))
            return row;
    return NULL;
}
