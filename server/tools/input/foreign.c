#include "server/tools/input/foreign.h"

#include <ctype.h>
#include <strings.h>

#define OFFICE "this is a spreadsheet or another office document: save it as CSV, and import that"
#define WEB_PAGE                                                                                   \
    "this is a web page (HTML), not a list: the download failed, or its address is not that of "   \
    "the raw file"
#define IMAGE "this is an image, not a list: check the file's name"

const char *foreign_binary(struct slice head)
{
    static const struct {
        struct signature signature;
        const char *message;
    } kinds[] = {
        {SIGNATURE(0, "\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1"), OFFICE},
        {SIGNATURE(0, "%PDF-"), "this is a PDF document: save its table as CSV or plain text"},
        {SIGNATURE(0, "SQLite format 3\0"),
         "this is an SQLite database: write a table out with 'sqlite3 -csv -header'"},
        {SIGNATURE(0, "PAR1\x15"), "this is a Parquet file: convert it to CSV or JSON Lines"},
        {SIGNATURE(0, "ARROW1\0"), "this is an Arrow file: convert it to CSV or JSON Lines"},
        {SIGNATURE(0, "Obj\x01"), "this is an Avro file: convert it to CSV or JSON Lines"},
        {SIGNATURE(16, "\xDE\xC0\xEF\xBE"),
         "this is an LMDB file: if it is broomd's, import the output of 'broomd export'"},
        {SIGNATURE(0, "7z\xBC\xAF\x27\x1C"), "this is a 7-Zip archive: pipe it through '7z x -so'"},
        {SIGNATURE(0, "Rar!\x1A\x07"), "this is a RAR archive: unpack it first"},
        {SIGNATURE(0, "PK\5\6"), "this is a zip archive with no file in it"},
        {SIGNATURE(0, "\x1F\x9D"), "this was packed by compress: pipe it through zcat"},
        {SIGNATURE(0, "LZIP\x01"), "this was packed by lzip: pipe it through 'lzip -dc'"},
        {SIGNATURE(0, "\x5D\0\0"), "this was packed by lzma: pipe it through xzcat"},
        {SIGNATURE(0, "\x89PNG\r\n"), IMAGE},
        {SIGNATURE(0, "\xFF\xD8\xFF"), IMAGE},
        {SIGNATURE(0, "\177ELF"), "this is a program, not a list: check the file's name"},
    };
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        if (signature_matches(&kinds[i].signature, head))
            return kinds[i].message;
    }
    return NULL;
}

static struct slice after_spaces(struct slice text, size_t skip)
{
    while (skip < text.size && isspace((unsigned char)text.data[skip]))
        skip++;
    return (struct slice){text.data + skip, text.size - skip};
}

static bool begins(struct slice text, const char *start)
{
    return text.size >= strlen(start) && strncasecmp(text.data, start, strlen(start)) == 0;
}

/* An array, or an object that is spread over lines. In JSON Lines the first line closes what it
 * opens, and an array there holds a row's cells and is followed by another. */
bool foreign_is_json_document(struct slice start, bool json_lines)
{
    start = after_spaces(start, 0);
    bool is_array = begins(start, "[");
    if (!is_array && !begins(start, "{"))
        return false;
    struct slice inside = after_spaces(start, 1);
    if (!begins(inside, "\"") && !(is_array && (begins(inside, "{") || begins(inside, "["))))
        return false;
    if (memchr(start.data, '\n', (size_t)(inside.data - start.data)))
        return true;
    const char *end = memchr(start.data, '\n', start.size);
    return is_array && !json_lines &&
           !(end && begins(after_spaces(start, (size_t)(end - start.data)), "["));
}

/* A page may open with a comment, or leave out <html>. A list of tags closes none. */
static bool is_web_page(struct slice start)
{
    static const char *const openings[] = {"<!--", "<html",   "<head", "<body", "<title", "<meta",
                                           "<h1",  "<script", "<div",  "<pre",  "<a href"};
    bool opens = false;
    for (size_t i = 0; i < sizeof openings / sizeof *openings; i++)
        opens |= begins(start, openings[i]);
    return begins(start, "<!doctype html") || (opens && memmem(start.data, start.size, "</", 2));
}

/* All that some servers send in place of a file, as in "404: Not Found". */
static bool is_status_line(struct slice text)
{
    static const char *const reasons[] = {
        "Not Found",         "page not found",  "Forbidden",           "Unauthorized",
        "Too Many Requests", "Bad Gateway",     "Service Unavailable", "Internal Server Error",
        "Bad Request",       "Gateway Timeout", "Moved Permanently"};
    size_t code = 0;
    while (code < text.size && (isdigit((unsigned char)text.data[code]) || text.data[code] == ':'))
        code++;
    text = after_spaces(text, code);
    for (size_t i = 0; i < sizeof reasons / sizeof *reasons; i++) {
        if (begins(text, reasons[i]) && after_spaces(text, strlen(reasons[i])).size == 0)
            return code > 0 || strchr(reasons[i], ' ');
    }
    return false;
}

const char *foreign_text(struct slice start)
{
    start = after_spaces(start, 0);
    if (is_web_page(start))
        return WEB_PAGE;
    if (begins(start, "<?xml "))
        return "this is XML, which may be a web server's error: convert it to CSV or JSON Lines";
    if (begins(start, "{\\rtf"))
        return "this is a rich text (RTF) document: save it as plain text";
    if (begins(start, "HTTP/1.1 ") || begins(start, "HTTP/1.0 ") || begins(start, "HTTP/2 "))
        return "this is a web server's reply, with its headers: download the file alone";
    if (is_status_line(start))
        return "this is a web server's error message, not a list: the download failed";
    if (begins(start, "version https://git-lfs."))
        return "this is a Git LFS pointer, not the file: run 'git lfs pull'";
    return NULL;
}

const char *foreign_archive(const char *path)
{
    static const char *const parts[] = {"[Content_Types].xml", "_rels/.rels",
                                        "docProps/",           "xl/",
                                        "Configurations2/",    "Index/Document.iwa"};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        if (begins(slice_of(path), parts[i]))
            return OFFICE;
    }
    return strcmp(path, "mimetype") == 0 ? OFFICE : NULL;
}
