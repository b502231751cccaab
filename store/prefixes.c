/* Members are not parsed: only their shape is checked. Every canonical network passes, and text
 * that only looks like one costs a match no more than a needless question. */
#include "store/prefixes.h"

#include <ctype.h>
#include <string.h>

#define GROUP_MAX 4 /* digits before an address's first dot or colon */

/* 32 or 128, or 0 if it is no address. */
static unsigned address_width(const char *text, const char *end)
{
    size_t dots = 0, colons = 0, letters = 0, start = 0;
    while (start <= GROUP_MAX && text + start < end && text[start] != '.' && text[start] != ':')
        start++;
    if (start > GROUP_MAX) /* which spares reading all of a hash */
        return 0;
    for (; text < end; text++) {
        if (*text == '.')
            dots++;
        else if (*text == ':')
            colons++;
        else if (*text >= 'a' && *text <= 'f')
            letters++;
        else if (!isdigit((unsigned char)*text))
            return 0;
    }
    if (colons >= 2)
        return 128;
    return dots == 3 && colons + letters == 0 ? 32 : 0;
}

static bool read_length(const char *text, const char *end, unsigned width, unsigned *length)
{
    for (*length = 0; text < end && isdigit((unsigned char)*text) && *length <= width; text++)
        *length = *length * 10 + (unsigned)(*text - '0');
    return text == end && *length <= width;
}

static bool add_network(struct prefixes *prefixes, const char *text, const char *end)
{
    const char *slash = memchr(text, '/', (size_t)(end - text));
    unsigned width = address_width(text, slash ? slash : end), length = width;
    if (width == 0 || (slash && !read_length(slash + 1, end, width, &length)) ||
        prefixes_allow(prefixes, width, length))
        return false;
    (width == 32 ? prefixes->ipv4 : prefixes->ipv6)[length / 8] |= (uint8_t)(1 << length % 8);
    return true;
}

bool prefixes_add(struct prefixes *prefixes, const char *member, size_t size)
{
    if (!prefixes->known || size == 0)
        return false;
    bool exception = member[0] == '!', first_exception = exception && !prefixes->exceptions;
    prefixes->exceptions |= exception;
    return add_network(prefixes, member + exception, member + size) || first_exception;
}
