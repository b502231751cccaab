#include "protocol/glob.h"

/* Each of the take functions shortens `rest`, the unread part of a pattern. */
static unsigned char take(struct slice *rest)
{
    rest->size--;
    return (unsigned char)*rest->data++;
}

static bool take_if(struct slice *rest, char expected)
{
    if (rest->size == 0 || *rest->data != expected)
        return false;
    take(rest);
    return true;
}

/* A backslash at the very end stands for itself. */
static unsigned char take_literal(struct slice *rest)
{
    if (rest->size >= 2)
        take_if(rest, '\\');
    return take(rest);
}

/* One member of a class. A range may run either way, and even "]" can end one. */
static bool take_member(struct slice *rest, unsigned char byte)
{
    if (rest->size < 3 || rest->data[0] == '\\' || rest->data[1] != '-')
        return take_literal(rest) == byte;
    unsigned char from = take(rest);
    take(rest);
    unsigned char to = take(rest);
    return (from <= byte && byte <= to) || (to <= byte && byte <= from);
}

/* The end of the pattern closes a class too. */
static bool take_class(struct slice *rest, unsigned char byte)
{
    bool negated = take_if(rest, '^');
    bool found = false;
    while (rest->size > 0 && !take_if(rest, ']'))
        found |= take_member(rest, byte);
    return found != negated;
}

/* Takes the next element, which is not a star, and returns whether it matches `byte`. */
static bool take_element(struct slice *rest, unsigned char byte)
{
    if (rest->size == 0)
        return false;
    if (take_if(rest, '?'))
        return true;
    if (take_if(rest, '['))
        return take_class(rest, byte);
    return take_literal(rest) == byte;
}

/* Every element but a star matches exactly one byte. So whatever an earlier star could gain by
 * taking more, the latest star can gain too, and it is the only one ever to go back to. */
bool glob_matches(struct slice pattern, struct slice text)
{
    /* In Redis a lone star matches the empty key, and two stars do not. */
    if (text.size == 0 && pattern.size > 1)
        return false;

    struct slice rest = pattern;
    struct slice after_star = {NULL, 0};
    size_t star_end = 0;
    for (size_t at = 0; at < text.size;) {
        if (take_if(&rest, '*')) {
            if (rest.size == 0)
                return true;
            after_star = rest;
            star_end = at;
        } else if (take_element(&rest, (unsigned char)text.data[at])) {
            at++;
        } else if (after_star.data) {
            rest = after_star;
            at = ++star_end;
        } else {
            return false;
        }
    }
    while (take_if(&rest, '*'))
        continue;
    return rest.size == 0;
}

size_t glob_prefix(struct slice pattern, char *prefix, size_t capacity)
{
    struct slice rest = pattern;
    size_t size = 0;
    while (size < capacity && rest.size > 0 && *rest.data != '*' && *rest.data != '?' &&
           *rest.data != '[')
        prefix[size++] = (char)take_literal(&rest);
    return size;
}
