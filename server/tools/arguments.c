/* getopt_long() would echo a mistyped "--pasword=secret" and accept abbreviations, which a new
 * setting could later make ambiguous. */
#include "server/tools/arguments.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "server/config/types.h"
#include "server/tools/formats/formats.h"
#include "server/tools/upload/link.h"

struct parser {
    struct arguments *arguments;
    char **next;
    struct slice flag; /* with its dashes, without "=value" */
    char *attached;    /* the value after '=', or NULL */
    bool after_secret; /* the last flag was one */
    struct store_error *error;
};

static bool refuse(struct parser *parser, const char *why)
{
    char flag[SETTING_QUOTE_SIZE];
    return store_fail(parser->error, "%s: %s", setting_quote(parser->flag, flag), why);
}

static char *take_value(struct parser *parser)
{
    if (parser->attached)
        return parser->attached;
    if (*parser->next && strncmp(*parser->next, "--", 2) != 0)
        return *parser->next++;
    refuse(parser, "expected a value");
    return NULL;
}

static struct format *format_of(struct parser *parser)
{
    return &parser->arguments->tool_arguments.format;
}

static bool take_format(struct parser *parser, const char *value)
{
    enum format_kind kind = format_of(parser)->kind = formats_named(value);
    if (parser->arguments->tool->options & TOOL_LOADING)
        return kind != FORMAT_UNKNOWN ||
               refuse(parser, "expected keys, list, pairs, jsonl, resp or rdb");
    return kind == FORMAT_KEYS || kind == FORMAT_PAIRS || kind == FORMAT_RESP ||
           refuse(parser, "expected keys, pairs or resp");
}

static bool take_name(struct parser *parser, const char *value, const char **name)
{
    if (*name)
        return refuse(parser, "this flag can be given only once");
    *name = value;
    return (*value && strlen(value) <= STORE_KEY_MAX) || refuse(parser, "expected a name");
}

static bool take_key(struct parser *parser, const char *value)
{
    return take_name(parser, value, &format_of(parser)->key);
}

static bool take_value_column(struct parser *parser, const char *value)
{
    return take_name(parser, value, &format_of(parser)->value);
}

static bool take_key_end(struct parser *parser, const char *value)
{
    return take_name(parser, value, &format_of(parser)->key_end);
}

static bool take_each(struct parser *parser, const char *value)
{
    return take_name(parser, value, &format_of(parser)->each);
}

static bool take_tag(struct parser *parser, const char *value)
{
    return take_name(parser, value, &format_of(parser)->tag);
}

static bool take_into(struct parser *parser, const char *value)
{
    return take_name(parser, value, &format_of(parser)->into);
}

static bool take_database(struct parser *parser, const char *value)
{
    int64_t number;
    if (!slice_to_integer(slice_of(value), &number) || number < 0)
        return refuse(parser, "expected a number from 0");
    format_of(parser)->database = (uint64_t)number;
    return true;
}

static bool take_select(struct parser *parser, const char *value)
{
    int64_t number;
    _Static_assert(STORE_DATABASES_MAX == 1024, "the message gives the last number");
    if (!slice_to_integer(slice_of(value), &number) || number < 0 || number >= STORE_DATABASES_MAX)
        return refuse(parser, "expected a number from 0 to 1023");
    format_of(parser)->select = (unsigned)number;
    return true;
}

static bool take_max_shrink(struct parser *parser, const char *value)
{
    char *end;
    double percent = parser->arguments->tool_arguments.max_shrink = strtod(value, &end);
    return (end != value && (!*end || strcmp(end, "%") == 0) && percent >= 0 && percent <= 100) ||
           refuse(parser, "expected a percentage from 0 to 100");
}

static bool take_user(struct parser *parser, const char *value)
{
    return take_name(parser, value, &parser->arguments->tool_arguments.user);
}

static bool take_match(struct parser *parser, const char *value)
{
    return take_name(parser, value, &parser->arguments->tool_arguments.match);
}

static bool take_type(struct parser *parser, const char *value)
{
    static const char *const names[] = {
        [STORE_STRING] = "string", [STORE_SET] = "set", [STORE_HASH] = "hash"};
    for (enum store_type type = STORE_STRING; type <= STORE_HASH; type++) {
        parser->arguments->tool_arguments.type = type;
        if (strcasecmp(value, names[type]) == 0)
            return true;
    }
    return refuse(parser, "expected string, set or hash");
}

static bool take_server(struct parser *parser, const char *value)
{
    char host[LINK_HOST_SIZE];
    unsigned port;
    if (!link_parse_address(value, host, &port))
        return refuse(parser, "expected HOST:PORT, as in 127.0.0.1:7464 or [::1]:7464");
    return take_name(parser, value, &parser->arguments->tool_arguments.server);
}

static bool take_separator(struct parser *parser, const char *value)
{
    if (strcasecmp(value, "tab") == 0 || strcmp(value, "\\t") == 0)
        value = "\t";
    if (strlen(value) != 1 || !isascii(*value) || *value == '\r' || *value == '\n')
        return refuse(parser, "expected one ASCII character, or the word tab");
    format_of(parser)->separator = *value;
    return true;
}

static bool take_file(struct parser *parser, const char *value)
{
    if (parser->arguments->sources.file)
        return refuse(parser, "only one settings file can be read");
    parser->arguments->sources.file = value;
    return true;
}

/* The flags that are not settings. */
static const struct flag {
    const char *name;
    bool (*take)(struct parser *parser, const char *value); /* NULL if it has no value */
    enum action action;
    unsigned tool_option;
} flags[] = {
    {"-c", .take = take_file},
    {"--config", .take = take_file},
    {"--check-config", .action = ACTION_CHECK_CONFIG},
    {"-h", .action = ACTION_HELP},
    {"--help", .action = ACTION_HELP},
    {"--version", .action = ACTION_VERSION},
    {"--format", .take = take_format, .tool_option = TOOL_FORMAT},
    {"--separator", .take = take_separator, .tool_option = TOOL_SEPARATOR},
    {"--header", .tool_option = TOOL_HEADER},
    {"--key", .take = take_key, .tool_option = TOOL_LOADING},
    {"--value", .take = take_value_column, .tool_option = TOOL_LOADING},
    {"--key-end", .take = take_key_end, .tool_option = TOOL_LOADING},
    {"--each", .take = take_each, .tool_option = TOOL_LOADING},
    {"--tag", .take = take_tag, .tool_option = TOOL_LOADING},
    {"--lowercase", .tool_option = TOOL_LOWERCASE},
    {"--into", .take = take_into, .tool_option = TOOL_LOADING},
    {"--replace", .tool_option = TOOL_REPLACE},
    {"--max-shrink", .take = take_max_shrink, .tool_option = TOOL_MAX_SHRINK},
    {"--database", .take = take_database, .tool_option = TOOL_DATABASE},
    {"--all-databases", .tool_option = TOOL_ALL_DATABASES},
    {"--select", .take = take_select, .tool_option = TOOL_SELECT},
    {"--type", .take = take_type, .tool_option = TOOL_TYPE},
    {"--match", .take = take_match, .tool_option = TOOL_MATCH},
    {"--user", .take = take_user, .tool_option = TOOL_LOADING},
    {"--skip-unsupported", .tool_option = TOOL_SKIP_UNSUPPORTED},
    {"--server", .take = take_server, .tool_option = TOOL_LOADING},
    {"--tls", .tool_option = TOOL_TLS},
    {"--repair", .tool_option = TOOL_REPAIR},
    {"--drop-damaged", .tool_option = TOOL_DROP_DAMAGED},
};

static bool parse_own_flag(struct parser *parser, const struct flag *flag)
{
    struct arguments *arguments = parser->arguments;
    if (flag->tool_option && !(arguments->tool && arguments->tool->options & flag->tool_option))
        return refuse(parser, "this flag belongs to another command");
    arguments->tool_arguments.options |= flag->tool_option;
    if (flag->action != ACTION_RUN)
        arguments->action = flag->action;
    if (!flag->take)
        return !parser->attached || refuse(parser, "expected no value");
    const char *value = take_value(parser);
    return value && flag->take(parser, value);
}

/* Writes a setting's name as its flag, and returns `text`. */
static const char *flag_of(const struct setting *setting, char text[SETTING_QUOTE_SIZE])
{
    snprintf(text, SETTING_QUOTE_SIZE, "--%s", setting->name);
    for (char *c = text; (c = strchr(c, '_'));)
        *c = '-';
    return text;
}

static bool parse_setting_flag(struct parser *parser)
{
    size_t dashes = strspn(parser->flag.data, "-");
    struct slice name = {parser->flag.data + dashes, parser->flag.size - dashes};
    const struct setting *setting = dashes == 2 ? setting_find(name) : NULL;
    struct store_error why;
    if (!setting) {
        char nearest[SETTING_QUOTE_SIZE];
        store_fail(&why, "unknown flag; the nearest setting is %s",
                   flag_of(setting_nearest(name), nearest));
        return refuse(parser, why.text);
    }
    char *value = take_value(parser);
    if (!value)
        return false;
    if (!sources_add_flag(&parser->arguments->sources, setting, value, &why))
        return refuse(parser, why.text);
    parser->after_secret = setting->flags & SETTING_SECRET;
    if (parser->after_secret)
        explicit_bzero(value, strlen(value));
    return true;
}

static bool parse_flag(struct parser *parser, char *word)
{
    char *equals = strchrnul(word, '=');
    parser->flag = (struct slice){word, (size_t)(equals - word)};
    parser->attached = *equals ? equals + 1 : NULL;
    parser->after_secret = false;
    for (size_t i = 0; i < sizeof flags / sizeof *flags; i++) {
        if (slice_is(parser->flag, flags[i].name))
            return parse_own_flag(parser, &flags[i]);
    }
    return parse_setting_flag(parser);
}

static bool parse_operand(struct parser *parser, const char *word)
{
    struct arguments *arguments = parser->arguments;
    if (arguments->tool && arguments->tool->operand && !arguments->tool_arguments.operand) {
        arguments->tool_arguments.operand = word;
        return true;
    }
    for (size_t i = 0; !arguments->tool && i < tool_count; i++) {
        if (strcmp(word, tool_table[i].name) == 0) {
            arguments->tool = &tool_table[i];
            return true;
        }
    }
    if (parser->after_secret)
        return refuse(parser, "expected one value: put quotes around one that holds spaces");
    char quoted[SETTING_QUOTE_SIZE];
    return store_fail(parser->error, "unexpected argument '%s'%s",
                      setting_quote(slice_of(word), quoted),
                      arguments->tool ? "" : ": a settings file is given with -c");
}

static const char *problem(const struct arguments *arguments)
{
    const struct tool_arguments *given = &arguments->tool_arguments;
    size_t data_dir = (size_t)(setting_find(slice_of("data_dir")) - setting_table);
    if (given->options & TOOL_DROP_DAMAGED && !(given->options & TOOL_REPAIR))
        return "--drop-damaged needs --repair";
    if (given->options & TOOL_REPLACE && !given->format.into)
        return "--replace needs --into NAME";
    if (given->options & TOOL_MAX_SHRINK && !(given->options & TOOL_REPLACE))
        return "--max-shrink needs --replace";
    if (given->options & TOOL_ALL_DATABASES &&
        (given->options & (TOOL_SELECT | TOOL_DATABASE) || given->format.into))
        return "--all-databases goes with none of --database, --select and --into";
    if (given->user && !given->server)
        return "--user needs --server";
    if (given->options & TOOL_TLS && !given->server)
        return "--tls needs --server";
    if (given->server && arguments->sources.flagged >> data_dir & 1)
        return "give either --data-dir or --server";
    return formats_problem(&given->format);
}

static bool complete_tool(struct arguments *arguments, struct store_error *error)
{
    const struct tool *tool = arguments->tool;
    struct tool_arguments *given = &arguments->tool_arguments;
    given->format.header = given->options & TOOL_HEADER;
    given->format.lowercase = given->options & TOOL_LOWERCASE;
    given->format.skip_unsupported = given->options & TOOL_SKIP_UNSUPPORTED;
    given->format.all_databases = given->options & TOOL_ALL_DATABASES;
    if (tool->operand && !given->operand)
        return store_fail(error, "%s needs %s", tool->name, tool->operand);
    const char *why = problem(arguments);
    return !why || store_fail(error, "%s", why);
}

bool arguments_parse(struct arguments *arguments, char **argv, struct store_error *error)
{
    memset(arguments, 0, sizeof *arguments);
    struct parser parser = {.arguments = arguments, .next = argv, .error = error};
    while (*parser.next) {
        char *word = *parser.next++;
        bool is_flag = word[0] == '-' && word[1] != '\0';
        if (!(is_flag ? parse_flag(&parser, word) : parse_operand(&parser, word)))
            return false;
    }
    return !arguments->tool || arguments->action != ACTION_RUN || complete_tool(arguments, error);
}

void arguments_help(FILE *file)
{
    fputs("broomd: a key-value daemon that answers misses from an adaptive filter in RAM.\n\n"
          "Usage:\n"
          "  broomd [-c FILE] [--SETTING VALUE]...\n"
          "      Serve in the foreground. Flags beat the file, and SIGHUP rereads it\n"
          "  broomd [-c FILE] [--SETTING VALUE]... --check-config\n"
          "      Print the settings in effect, or what is wrong with them\n",
          file);
    for (const struct tool *tool = tool_table; tool < tool_table + tool_count; tool++)
        fprintf(file, "  broomd %s %s\n      %s\n", tool->name, tool->usage, tool->help);
    fputs("  broomd --help | --version\n\nSettings (* can change while serving):\n", file);
    for (size_t i = 0; i < setting_count; i++) {
        const struct setting *setting = &setting_table[i];
        char flag[SETTING_QUOTE_SIZE];
        fprintf(file, "%c %s %s\n      %s (default: %s)\n",
                setting->flags & SETTING_LIVE ? '*' : ' ', flag_of(setting, flag),
                setting->type->placeholder, setting->help,
                *setting->initial ? setting->initial : "not set");
    }
}
