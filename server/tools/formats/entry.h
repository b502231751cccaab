/* What an entry of a blocklist means, whether it came from a line, a column or a JSON field. */
#ifndef SERVER_TOOLS_FORMATS_ENTRY_H
#define SERVER_TOOLS_FORMATS_ENTRY_H

#include "protocol/buffer.h"
#include "protocol/canonical.h"

#define ENTRY_SIZE CANONICAL_PUNYCODE_SIZE /* holds any name or network */
#define ENTRY_DIGEST_MIN 27 /* digits: an NTLM hash without the five that name its range */

enum entry_kind {
    ENTRY_UNKNOWN,
    ENTRY_VERBATIM, /* a digest, a URL or a mail address */
    ENTRY_WORD,     /* any other single word that is no label */
    ENTRY_LABEL,    /* a word that may be meant as a top-level domain */
    ENTRY_NAME,     /* ads.example, *.ads.example or .ads.example */
    ENTRY_NETWORK,
    ENTRY_RANGE,
};

/* It points into itself, so it must not be copied. */
struct entry {
    enum entry_kind kind;

    /* It is spelled in a way that other data may be too, as with a port or leading zeros. That is
     * understood in a blocklist, but is no evidence that a file is one. */
    bool irregular;

    struct slice member; /* the canonical form of a label, a name or a network */
    struct network first, last;
    bool exhausted;
    char text[ENTRY_SIZE];
};

/* Returns whether it is a name, a network or a range. */
bool entry_parse(struct entry *entry, struct slice text);

/* Each end is an address, or an IPv4 address as one decimal number. */
bool entry_parse_range(struct entry *entry, struct slice first, struct slice last);

/* Sets `member` to the next one that the entry is stored as. Only a range has more than one. */
bool entry_next(struct entry *entry);

/* As in "203.0.113.0/2": the length has room for another digit, and leaves host bits set. */
bool entry_has_lost_a_digit(const struct entry *entry, struct slice written);

/* Whether a word is a domain name of two labels or more, with nothing around it. */
bool entry_is_name(struct slice word);

/* Drops the characters without width that come with pasted text, turns other spaces into ASCII's,
 * and trims. The result may lie in `scratch`. */
struct slice entry_clean(struct slice text, struct buffer *scratch);

#endif
