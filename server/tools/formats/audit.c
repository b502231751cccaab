#include "server/tools/formats/audit.h"

#include <libpsl.h>

#include "server/tools/formats/entry.h"
#include "server/tools/formats/words.h"

enum {
    SAMPLE_ENTRIES = 10000,
    BROAD_PREFIX = 8, /* a shorter one is broad */
};

bool audit_is_blocklist(const struct audit *audit)
{
    return audit->hosts > 0 && 2 * audit->hosts >= audit->entries;
}

/* `name` is shorter than ENTRY_SIZE. */
static bool is_public_suffix(struct slice name, int type)
{
    char text[ENTRY_SIZE];
    *(char *)mempcpy(text, name.data, name.size) = '\0';
    return psl_builtin() && psl_is_public_suffix2(psl_builtin(), text, type);
}

bool audit_has_known_ending(struct slice name)
{
    static const char *const reserved[] = {"example",   "invalid", "local",
                                           "localhost", "test",    NULL};
    const char *dot = memrchr(name.data, '.', name.size);
    struct slice ending = words_after(name, dot ? (size_t)(dot - name.data) + 1 : 0);
    return words_among(ending, reserved) ||
           is_public_suffix(ending, PSL_TYPE_ANY | PSL_TYPE_NO_STAR_RULE);
}

/* A match also looks for one address with its full length. */
static bool is_findable(const struct entry *entry, struct slice stored)
{
    if (entry->kind < ENTRY_LABEL || entry->kind == ENTRY_RANGE || stored.size < entry->member.size)
        return false;
    struct slice length = words_after(stored, entry->member.size);
    return memcmp(stored.data, entry->member.data, entry->member.size) == 0 &&
           (length.size == 0 ||
            (entry->kind == ENTRY_NETWORK && entry->first.prefix == entry->first.width &&
             slice_is(length, entry->first.width == 32 ? "/32" : "/128")));
}

static void note_broad(struct audit *audit, struct slice member, uint64_t line)
{
    char text[AUDIT_EXAMPLE_SIZE];
    slice_escape(member, text, sizeof text);
    for (size_t i = 0; i < audit->example_count; i++) {
        if (strcmp(audit->examples[i], text) == 0)
            return;
    }
    audit_count(&audit->broad, line);
    if (audit->example_count < AUDIT_EXAMPLES)
        memcpy(audit->examples[audit->example_count++], text, sizeof text);
}

/* As what is left of "ads.example" or "128.0.0.0/16" may be. */
static bool is_odd(const struct entry *entry)
{
    if (entry->kind == ENTRY_NAME)
        return !audit_has_known_ending(entry->member);
    return entry->kind == ENTRY_NETWORK && entry->first.prefix < BROAD_PREFIX;
}

bool audit_ends_oddly(const struct audit *audit, uint64_t last_line)
{
    return audit_is_blocklist(audit) && audit->oddities.count == 1 &&
           audit->oddities.line == last_line && audit->first_host_line < last_line;
}

void audit_entry(struct audit *audit, struct slice stored, bool is_member, uint64_t line)
{
    /* Data that has begun without names and networks is spared the parsing. */
    if (audit->entries++ >= SAMPLE_ENTRIES && audit->hosts == 0)
        return;
    struct entry entry;
    bool exception = is_member && words_strip(&stored, "!");
    bool is_host = entry_parse(&entry, words_trim(stored, WORDS_BLANKS));
    bool findable = is_findable(&entry, stored);

    /* Among keys, "*.txt" is likelier than "*.test". */
    is_host &= is_member || entry.kind != ENTRY_NAME || words_hold(entry.member, ".");
    if (is_host && (audit->hosts++ == 0 || line < audit->first_host_line))
        audit->first_host_line = line;
    audit->exceptions += exception && findable;
    if (audit->oddities.count < 2 && (!is_host || is_odd(&entry)))
        audit_note_oddity(audit, line);
    if (!findable)
        audit_count(&audit->unfindable, line);
    if (!findable && is_host)
        audit_count(&audit->misspelled, line);
    if (findable && is_member && !exception &&
        (entry.kind == ENTRY_NETWORK ? entry.first.prefix < BROAD_PREFIX
                                     : is_public_suffix(entry.member, PSL_TYPE_ANY)))
        note_broad(audit, entry.member, line);
}
