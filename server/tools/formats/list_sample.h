/* Whether a file is a blocklist, and of which kind, as its start shows. */
#ifndef SERVER_TOOLS_FORMATS_LIST_SAMPLE_H
#define SERVER_TOOLS_FORMATS_LIST_SAMPLE_H

#include "server/tools/formats/reader.h"

#define LIST_LINE_MAX (1 << 20) /* some Adblock rules name thousands of sites */

struct list_sample {
    bool certain;        /* that it is a blocklist */
    bool by_comments;    /* and nothing but its comments says so */
    uint64_t suspect;    /* or else a line that suggests so, or 0 */
    uint64_t first_rule; /* likewise, but not counting comments */
    bool only_hosts;     /* each line is a name or a network, and nothing more */
    bool led_by_hosts;   /* most lines are one, and then something else */
    bool hosts_file;
    bool adblock;       /* what is no entry is a rule */
    bool for_browsers;  /* it has rules for parts of pages, so irregular rules are patterns */
    bool bare_patterns; /* and so is a bare name, which Adblock Plus seeks anywhere in a URL */
    bool bang_comments; /* "!name" is a comment, and no exception */
    bool interacts;     /* it has Adblock's exceptions, which may undo any other line */
    bool counted;
    const char *description;
};

struct list_sample list_sample(const struct reader *reader);

#endif
