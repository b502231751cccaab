/* What MATCH.DOMAIN and MATCH.IP will make of the entries that an import stores. */
#ifndef SERVER_TOOLS_FORMATS_AUDIT_H
#define SERVER_TOOLS_FORMATS_AUDIT_H

#include "protocol/slice.h"

#define AUDIT_EXAMPLES 10
#define AUDIT_EXAMPLE_SIZE 64

struct audit_tally {
    uint64_t count;
    uint64_t line; /* of the first */
};

/* Start from all zeros. */
struct audit {
    uint64_t entries;
    uint64_t hosts; /* names, networks and ranges, however they are spelled */
    uint64_t first_host_line;
    uint64_t exceptions;
    struct audit_tally respelled;
    struct audit_tally unfindable;
    struct audit_tally misspelled; /* those among them that have a canonical form */
    struct audit_tally oddities;   /* lines that a cut could have made */

    /* Public suffixes and networks wider than /8, and the first few that differ. */
    struct audit_tally broad;
    char examples[AUDIT_EXAMPLES][AUDIT_EXAMPLE_SIZE];
    size_t example_count;
};

/* Looks at an entry as it is stored. `is_member` says that it goes into a collection. */
void audit_entry(struct audit *audit, struct slice stored, bool is_member, uint64_t line);

/* Whether at least half of the entries are names and networks, so that the rest matters. */
bool audit_is_blocklist(const struct audit *audit);

/* Whether it is a blocklist whose last line, and no other, looks like the start of a longer one. */
bool audit_ends_oddly(const struct audit *audit, uint64_t last_line);

/* Whether a name ends in a top-level domain that exists or is reserved, as no file's name does. */
bool audit_has_known_ending(struct slice name);

static inline void audit_count(struct audit_tally *tally, uint64_t line)
{
    if (tally->count++ == 0)
        tally->line = line;
}

static inline void audit_note_oddity(struct audit *audit, uint64_t line)
{
    if (audit->oddities.line != line)
        audit_count(&audit->oddities, line);
}

#endif
