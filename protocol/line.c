#include "protocol/line.h"

#include <ctype.h>
#include <stdlib.h>

/* A line is read twice by the same code: once to check and count its words, with nowhere to put
 * them, and once to store them. */
struct scanner {
    const char *at, *end;
    char *text;       /* where quoted words go, without their escapes; NULL to drop them */
    size_t text_size; /* bytes of quoted words so far */
};

static bool is_blank(char byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

/* Reads what follows a backslash inside double quotes. */
static char unescape(struct scanner *scanner)
{
    char byte = *scanner->at++;
    const char *at = scanner->at;
    if (byte == 'x' && scanner->end - at >= 2 && isxdigit((unsigned char)at[0]) &&
        isxdigit((unsigned char)at[1])) {
        scanner->at += 2;
        return (char)strtol((char[]){at[0], at[1], '\0'}, NULL, 16);
    }

    static const char letters[] = "nrtba";
    static const char controls[] = "\n\r\t\b\a";
    const char *letter = memchr(letters, byte, sizeof letters - 1);
    if (letter)
        return controls[letter - letters];
    return byte;
}

/* Returns false unless the quote is closed, at the end of a word. */
static bool scan_quoted(struct scanner *scanner, struct slice *word)
{
    char quote = *scanner->at++;
    size_t start = scanner->text_size;

    while (scanner->at < scanner->end && *scanner->at != quote) {
        char byte = *scanner->at++;
        if (byte == '\\' && scanner->at < scanner->end) {
            if (quote == '"')
                byte = unescape(scanner);
            else if (*scanner->at == quote)
                byte = *scanner->at++;
        }
        if (scanner->text)
            scanner->text[scanner->text_size] = byte;
        scanner->text_size++;
    }
    if (scanner->at == scanner->end)
        return false;

    scanner->at++;
    *word = (struct slice){scanner->text ? scanner->text + start : "", scanner->text_size - start};
    return scanner->at == scanner->end || is_blank(*scanner->at);
}

/* A quote counts only at the start of a word, so O'Brien and {"a":1} need no escapes. */
static bool scan_word(struct scanner *scanner, struct slice *word)
{
    const char *start = scanner->at;
    if (*start == '"' || *start == '\'')
        return scan_quoted(scanner, word);

    while (scanner->at < scanner->end && !is_blank(*scanner->at))
        scanner->at++;
    *word = (struct slice){start, (size_t)(scanner->at - start)};
    return true;
}

static bool scan_words(struct scanner *scanner, struct slice *words, size_t *count)
{
    for (*count = 0;; ++*count) {
        while (scanner->at < scanner->end && is_blank(*scanner->at))
            scanner->at++;
        if (scanner->at == scanner->end)
            return true;

        struct slice dropped;
        if (!scan_word(scanner, words ? &words[*count] : &dropped))
            return false;
    }
}

/* Returns what is wrong with the line, or NULL. */
static const char *split(struct request *request, const char *start, const char *end, size_t limit)
{
    /* A file of commands that is piped in may start with a byte-order mark. */
    static const char mark[] = "\xef\xbb\xbf";
    if ((size_t)(end - start) >= strlen(mark) && memcmp(start, mark, strlen(mark)) == 0)
        start += strlen(mark);

    struct scanner scanner = {.at = start, .end = end};
    size_t count;
    if (!scan_words(&scanner, NULL, &count))
        return "unbalanced quotes in request";
    if (count > limit)
        return REQUEST_TOO_MANY_ARGUMENTS;
    if (count == 0)
        return NULL;

    size_t words_size = count * sizeof(struct slice);
    buffer_truncate(&request->storage, 0);
    if (!buffer_reserve(&request->storage, words_size + scanner.text_size))
        return REQUEST_NO_MEMORY;

    struct slice *words = (void *)request->storage.data;
    scanner = (struct scanner){.at = start, .end = end, .text = request->storage.data + words_size};
    (void)scan_words(&scanner, words, &request->argc);
    request->argv = words;
    return NULL;
}

enum request_status line_parse(struct request *request, struct request_progress *progress,
                               struct slice input, const struct request_limits *limits)
{
    const char *end = memchr(input.data + progress->scanned, '\n', input.size - progress->scanned);
    size_t size = end ? (size_t)(end - input.data) : input.size;
    size_t text_size = size > 0 && input.data[size - 1] == '\r' ? size - 1 : size;

    *progress = (struct request_progress){0};
    if (text_size > limits->line) {
        request->error = "too big inline request";
        return REQUEST_INVALID;
    }
    if (!end) {
        *progress = (struct request_progress){.scanned = size, .needed = size + 1};
        return REQUEST_PARTIAL;
    }
    request->size = size + 1;
    request->error = split(request, input.data, input.data + text_size, limits->arguments);
    return request->error ? REQUEST_MISTYPED : REQUEST_COMPLETE;
}
