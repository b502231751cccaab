#include "protocol/slice.h"

#include <stdio.h>
#include <strings.h>

bool slice_is(struct slice slice, const char *word)
{
    return slice.size == strlen(word) &&
           (slice.size == 0 || strncasecmp(slice.data, word, slice.size) == 0);
}

bool slice_to_integer(struct slice slice, int64_t *value)
{
    bool negative = slice.size > 0 && slice.data[0] == '-';
    size_t first = negative ? 1 : 0;
    if (slice.size == first || (slice.data[first] == '0' && slice.size > 1))
        return false;

    /* The sum is kept negative, because -INT64_MIN would overflow. */
    int64_t sum = 0;
    for (size_t i = first; i < slice.size; i++) {
        int digit = slice.data[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_sub_overflow(sum, digit, &sum))
            return false;
    }
    if (!negative && sum == INT64_MIN)
        return false;
    *value = negative ? sum : -sum;
    return true;
}

const char *slice_escape(struct slice slice, char *text, size_t capacity)
{
    static const char ellipsis[] = "...";
    size_t size = 0;
    size_t cut = 0; /* the last boundary after which the ellipsis still fits */

    for (size_t i = 0; i < slice.size; i++) {
        unsigned char byte = (unsigned char)slice.data[i];
        bool plain = byte >= ' ' && byte <= '~' && byte != '\\';
        size_t width = plain ? 1 : strlen("\\xNN");
        if (size + width >= capacity) {
            memcpy(text + cut, ellipsis, sizeof ellipsis);
            return text;
        }
        if (plain)
            text[size] = (char)byte;
        else
            (void)snprintf(text + size, width + 1, "\\x%02x", byte);
        size += width;
        if (size + sizeof ellipsis <= capacity)
            cut = size;
    }
    text[size] = '\0';
    return text;
}
