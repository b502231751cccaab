/* One line of a published blocklist, as the parsers of its syntaxes describe it. */
#ifndef SERVER_TOOLS_FORMATS_LIST_LINE_H
#define SERVER_TOOLS_FORMATS_LIST_LINE_H

#include "server/tools/formats/entry.h"
#include "server/tools/formats/words.h"

enum list_kind {
    LIST_UNKNOWN,
    LIST_COMMENT,     /* # ; ! or // */
    LIST_BANNER,      /* [Adblock Plus 2.0] */
    LIST_DIRECTIVE,   /* $TTL 300, and the like */
    LIST_DOMAIN_RULE, /* ||ads.example^ or @@||ads.example^ */
    LIST_OTHER_RULE,  /* any other that can only be Adblock's */
    LIST_SINKHOLE,    /* 0.0.0.0 ads.example */
    LIST_HOSTS,       /* 192.0.2.1 ads.example */
    LIST_LOCAL,       /* 127.0.0.1 localhost */
    LIST_RESOLVER,    /* a rule of dnsmasq, Unbound, BIND or a response policy zone */
    LIST_HOST,        /* a name, a network or a range */
    LIST_COUNTED,     /* a digest, a colon and a number */
    LIST_VERBATIM,    /* a digest, a URL or a mail address */
    LIST_WORD,        /* any other single word */
    LIST_KIND_COUNT,
};

/* Of the first four, which are Adblock's, a later one beats an earlier one of any length. */
enum list_action {
    LIST_BLOCK,
    LIST_ALLOW,
    LIST_BLOCK_IMPORTANT,
    LIST_ALLOW_IMPORTANT,
    LIST_RESOLVE, /* no block, and so an exception if a block covers it */
    LIST_EXCEPT,  /* an exception that yields to a more specific entry */
    LIST_IGNORE,  /* a rule that is about something else than a name or an address */
    LIST_ACTION_COUNT,
};

/* It lasts until the next line is read. */
struct list_line {
    enum list_kind kind;
    enum list_action action;
    struct slice text;    /* all of it, cleaned */
    struct slice entries; /* one, or several with `separators` between them */
    const char *separators;
    struct slice count; /* of LIST_COUNTED */
    bool remark;        /* it holds a comment that could hardly be data */
    bool irregular;     /* as an entry may be; a browser reads such a rule as a pattern */
    bool interacts;     /* what it comes to depends on the list's other rules */
    bool cancels;       /* $badfilter: it takes back the rule that it repeats */
};

/* What is carried from line to line. Start from all zeros, and release `cleaned` at the end. */
struct list_parser {
    struct slice first, rest; /* the line's first word, and what follows unless it is a comment */
    struct buffer cleaned;

    /* Of a zone file. The names are in canonical form. */
    char apex[ENTRY_SIZE], origin[ENTRY_SIZE], owner[2 * ENTRY_SIZE];
    bool in_parentheses;
};

/* Whether the address is one that a blocklist sends the names to that it blocks. */
static inline bool list_is_sinkhole(struct slice word)
{
    struct network network;
    return slice_is(word, "0.0.0.0") || slice_is(word, "0") || slice_is(word, "::") ||
           slice_is(word, "::0") || slice_is(word, "::1") ||
           (words_begin(word, "127.") && network_parse(&network, word));
}

/* Whether a word after the address in a hosts file speaks of this machine or its own network. */
static inline bool list_is_local(struct slice word)
{
    return list_is_sinkhole(word) || slice_is(word, "localhost.localdomain") ||
           !(words_hold(word, ".") || words_hold(word, ":"));
}

#endif
