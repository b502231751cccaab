#include "server/tools/formats/entry.h"

#include <arpa/inet.h>
#include <ctype.h>

#include "server/tools/formats/words.h"

enum {
    PORT_DIGITS = 5,
};

/* Of a domain name, or 0 if the word is none. */
static size_t count_labels(struct slice word)
{
    if (word.size > 0 && word.data[word.size - 1] == '.')
        word.size--;
    size_t labels = 1, label_size = 0;
    bool lettered = false; /* the last label is, so this is no mistyped address */
    for (size_t i = 0; i < word.size; i++) {
        unsigned char c = (unsigned char)word.data[i];
        if (c == '.' && label_size > 0) {
            labels++;
            label_size = 0;
            lettered = false;
        } else if (isalnum(c) || c == '-' || c == '_' || !isascii(c)) {
            label_size++;
            lettered |= isalpha(c) || !isascii(c);
        } else {
            return 0;
        }
    }
    return lettered && word.size < ENTRY_SIZE - 1 ? labels : 0;
}

bool entry_is_name(struct slice word)
{
    return count_labels(word) > 1;
}

static bool parse_name(struct entry *entry, struct slice word)
{
    bool wild = words_strip(&word, "*.") || words_strip(&word, ".");
    size_t labels = count_labels(word);
    if (labels == 0)
        return false;
    entry->kind = wild || labels > 1 ? ENTRY_NAME : ENTRY_LABEL;
    entry->irregular |= wild && labels == 1;
    entry->member = canonical_punycode(word, entry->text);
    if (entry->member.size == 0 || count_labels(entry->member) == 0 ||
        entry->text[entry->member.size - 1] == '.')
        entry->member = canonical_domain(word, entry->text);
    return true;
}

static bool take_network(struct entry *entry)
{
    network_unmap(&entry->first);
    entry->kind = ENTRY_NETWORK;
    entry->member = network_format(&entry->first, entry->text);
    return true;
}

/* Feeds pad the parts of an address to line them up, and mean them as decimal. */
static bool parse_padded(struct network *network, struct slice text)
{
    char plain[NETWORK_TEXT_SIZE];
    size_t size = 0;
    if (text.size > sizeof plain || !words_only(text, WORDS_DIGITS "./"))
        return network_parse(network, text);
    for (size_t i = 0; i < text.size; i++) {
        bool after_zero = size > 0 && plain[size - 1] == '0' &&
                          (size == 1 || !isdigit((unsigned char)plain[size - 2]));
        size -= after_zero && isdigit((unsigned char)text.data[i]);
        plain[size++] = text.data[i];
    }
    return network_parse(network, (struct slice){plain, size});
}

static bool parse_end(struct network *address, struct slice text, bool may_be_number)
{
    int64_t number;
    text = words_trim(text, WORDS_BLANKS);
    if (may_be_number && slice_to_integer(text, &number) && number >= 0 && number <= UINT32_MAX) {
        uint32_t bytes = htonl((uint32_t)number);
        *address = (struct network){.width = 32, .prefix = 32};
        memcpy(address->bytes, &bytes, sizeof bytes);
        return true;
    }
    if (!parse_padded(address, text))
        return false;
    network_unmap(address);
    return address->prefix == address->width;
}

static bool parse_ends(struct entry *entry, struct slice first, struct slice last, bool numbers)
{
    if (!parse_end(&entry->last, last, numbers) || !parse_end(&entry->first, first, numbers) ||
        entry->first.width != entry->last.width ||
        memcmp(entry->first.bytes, entry->last.bytes, sizeof entry->last.bytes) > 0)
        return false;
    entry->kind = ENTRY_RANGE;
    return true;
}

bool entry_parse_range(struct entry *entry, struct slice first, struct slice last)
{
    *entry = (struct entry){.irregular = true};
    return parse_ends(entry, first, last, true);
}

/* "first-last", or "label:first-last" as in the P2P format, whose addresses are IPv4. */
static bool parse_range(struct entry *entry, struct slice text)
{
    const char *dash = memrchr(text.data, '-', text.size);
    if (!dash)
        return false;
    struct slice first = {text.data, (size_t)(dash - text.data)};
    struct slice last = words_after(text, first.size + 1);
    const char *colon = memrchr(first.data, ':', first.size);
    if (colon && !words_hold(last, ":"))
        first = words_after(first, (size_t)(colon - first.data) + 1);
    return parse_ends(entry, first, last, false);
}

/* Reports of threats write "ads[.]example" so that nobody clicks on it. */
static struct slice refang(struct slice word, char text[ENTRY_SIZE])
{
    static const char *const dots[] = {"[.]", "(.)", "{.}", "[dot]", "(dot)", "[DOT]"};
    size_t size = 0;
    while (word.size > 0 && size < ENTRY_SIZE) {
        bool dot = false;
        for (size_t i = 0; i < sizeof dots / sizeof *dots && !dot; i++)
            dot = words_strip(&word, dots[i]);
        if (dot) {
            text[size++] = '.';
        } else if (words_strip(&word, "[:]")) {
            text[size++] = ':';
        } else {
            text[size++] = word.data[0];
            word = words_after(word, 1);
        }
    }
    return (struct slice){text, word.size == 0 ? size : 0};
}

static bool is_port(struct slice text)
{
    return words_strip(&text, ":") && text.size <= PORT_DIGITS && words_only(text, WORDS_DIGITS);
}

static struct slice without_port(struct slice word)
{
    struct slice inside = word;
    bool bracketed = words_strip(&inside, "[");
    struct slice host = words_until(inside, bracketed ? "]" : ":");
    struct slice rest = words_after(inside, host.size);
    if (bracketed && !words_strip(&rest, "]"))
        return word;
    return is_port(rest) || (bracketed && rest.size == 0) ? host : word;
}

static bool parse_irregular(struct entry *entry, struct slice word)
{
    char text[ENTRY_SIZE];
    entry->irregular = true;
    if (parse_range(entry, word))
        return true;
    struct slice host = without_port(refang(word, text));
    if (parse_padded(&entry->first, host))
        return take_network(entry);
    return entry_is_name(host) && parse_name(entry, host);
}

bool entry_parse(struct entry *entry, struct slice text)
{
    entry->irregular = entry->exhausted = false;
    if (parse_name(entry, text))
        return entry->kind == ENTRY_NAME;
    if (network_parse(&entry->first, text))
        return take_network(entry);

    bool dotted = words_hold(text, "."), spaced = words_until(text, WORDS_BLANKS).size < text.size;
    bool digest = text.size >= ENTRY_DIGEST_MIN && words_only(text, WORDS_HEX_DIGITS);
    if (!spaced && (digest || words_hold(text, "://") || (dotted && words_hold(text, "@"))))
        entry->kind = ENTRY_VERBATIM;
    else if (parse_irregular(entry, text))
        return true;
    else
        entry->kind = spaced || dotted || words_hold(text, ":") ? ENTRY_UNKNOWN : ENTRY_WORD;
    entry->irregular = false;
    return false;
}

bool entry_next(struct entry *entry)
{
    if (entry->exhausted)
        return false;
    entry->exhausted = true;
    if (entry->kind == ENTRY_RANGE) {
        struct network taken;
        entry->exhausted = !network_split_range(&entry->first, &entry->last, &taken);
        network_unmap(&taken);
        entry->member = network_format(&taken, entry->text);
    }
    return true;
}

bool entry_has_lost_a_digit(const struct entry *entry, struct slice written)
{
    struct network address;
    return entry->kind == ENTRY_NETWORK && entry->first.prefix * 10 <= entry->first.width &&
           network_parse(&address, words_until(written, "/")) &&
           address.width == entry->first.width &&
           memcmp(address.bytes, entry->first.bytes, sizeof address.bytes) != 0;
}

struct slice entry_clean(struct slice text, struct buffer *scratch)
{
    static const struct {
        const char *character, *replacement;
    } table[] = {{"\u00A0", " "}, {"\u2002", " "}, {"\u2003", " "}, {"\u2007", " "},
                 {"\u2009", " "}, {"\u202F", " "}, {"\u3000", " "}, {"\u200B", ""},
                 {"\u200E", ""},  {"\u200F", ""},  {"\u2060", ""},  {"\uFEFF", ""}};
    size_t ascii = 0;
    while (ascii < text.size && isascii(text.data[ascii]))
        ascii++;
    buffer_truncate(scratch, 0);
    if (ascii == text.size || !buffer_reserve(scratch, text.size))
        return words_trim(text, WORDS_BLANKS);
    while (text.size > 0) {
        size_t i = 0, count = sizeof table / sizeof *table;
        while (i < count && !words_strip(&text, table[i].character))
            i++;
        if (i < count) {
            buffer_append(scratch, table[i].replacement, strlen(table[i].replacement));
        } else {
            buffer_append(scratch, text.data, 1);
            text = words_after(text, 1);
        }
    }
    return words_trim((struct slice){scratch->data, scratch->size}, WORDS_BLANKS);
}
