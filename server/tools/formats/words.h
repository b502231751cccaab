/* Taking a line of text apart. */
#ifndef SERVER_TOOLS_FORMATS_WORDS_H
#define SERVER_TOOLS_FORMATS_WORDS_H

#include "protocol/slice.h"

#define WORDS_BLANKS " \t"
#define WORDS_DIGITS "0123456789"
#define WORDS_HEX_DIGITS WORDS_DIGITS "abcdefABCDEF"

static inline struct slice words_after(struct slice text, size_t count)
{
    return (struct slice){text.data + count, text.size - count};
}

static inline bool words_is_one_of(char c, const char *set)
{
    while (*set && *set != c)
        set++;
    return *set != '\0';
}

/* How many bytes at the start are in `set`. */
static inline size_t words_span(struct slice text, const char *set)
{
    size_t count = 0;
    while (count < text.size && words_is_one_of(text.data[count], set))
        count++;
    return count;
}

/* Whether it is made of those bytes, and not empty. */
static inline bool words_only(struct slice text, const char *set)
{
    return text.size > 0 && words_span(text, set) == text.size;
}

/* What comes before the first byte that is in `set`. */
static inline struct slice words_until(struct slice text, const char *set)
{
    size_t count = 0;
    while (count < text.size && !words_is_one_of(text.data[count], set))
        count++;
    return (struct slice){text.data, count};
}

static inline struct slice words_trim(struct slice text, const char *set)
{
    text = words_after(text, words_span(text, set));
    while (text.size > 0 && words_is_one_of(text.data[text.size - 1], set))
        text.size--;
    return text;
}

/* Takes the first word, and the `separators` after it, off `text`. */
static inline struct slice words_take(struct slice *text, const char *separators)
{
    struct slice word = words_until(*text, separators);
    *text = words_after(*text, word.size);
    *text = words_after(*text, words_span(*text, separators));
    return word;
}

static inline bool words_begin(struct slice text, const char *start)
{
    return text.size >= strlen(start) && memcmp(text.data, start, strlen(start)) == 0;
}

/* Takes `start` off `text`, if it begins so. */
static inline bool words_strip(struct slice *text, const char *start)
{
    bool begins = words_begin(*text, start);
    if (begins)
        *text = words_after(*text, strlen(start));
    return begins;
}

static inline bool words_hold(struct slice text, const char *part)
{
    return memmem(text.data, text.size, part, strlen(part)) != NULL;
}

static inline bool words_equal(struct slice a, struct slice b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

/* Whether it is one of `words`, in any letter case. They end with NULL. */
static inline bool words_among(struct slice word, const char *const *words)
{
    while (*words && !slice_is(word, *words))
        words++;
    return *words != NULL;
}

#endif
