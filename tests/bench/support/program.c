#include "tests/bench/support/program.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

static void print_help(const char *purpose, const struct program_option *options)
{
    printf("Usage: %s [--OPTION VALUE]...\n%s\n\n", program_invocation_short_name, purpose);
    for (const struct program_option *option = options; option->name; option++) {
        printf("  --%-12s %s", option->name, option->help);
        if (option->count)
            printf(" (%" PRIu64 ")", *option->count);
        else if (option->real)
            printf(" (%g)", *option->real);
        else if (*option->text)
            printf(" (%s)", *option->text);
        putchar('\n');
    }
}

static double parse_number(const struct program_option *option, const char *text)
{
    char *end;
    double value = strtod(text, &end);
    if (end != text && (*end == 'k' || *end == 'M'))
        value *= *end++ == 'k' ? 1e3 : 1e6;
    if (end == text || *end || !(value >= (double)option->least && value <= 1e15))
        errx(2, "--%s takes a number from %" PRIu64 " to 1e15, not '%s'", option->name,
             option->least, text);
    return value;
}

static const struct program_option *find_option(const struct program_option *options,
                                                const char *flag)
{
    for (const struct program_option *option = options; option->name; option++)
        if (strncmp(flag, "--", 2) == 0 && strcmp(flag + 2, option->name) == 0)
            return option;
    errx(2, "no option is named '%s': try --help", flag);
}

void program_parse(int argc, char **argv, const char *purpose, const struct program_option *options)
{
    for (int i = 1; i < argc; i += 2) {
        if (strcmp(argv[i], "--help") == 0) {
            print_help(purpose, options);
            exit(0);
        }
        const struct program_option *option = find_option(options, argv[i]);
        if (i + 1 == argc)
            errx(2, "%s needs a value", argv[i]);
        if (option->count)
            *option->count = (uint64_t)parse_number(option, argv[i + 1]);
        else if (option->real)
            *option->real = parse_number(option, argv[i + 1]);
        else
            *option->text = argv[i + 1];
    }
}

void program_print(const char *name, const struct figure *figures)
{
    printf("{\"name\": \"%s\"", name);
    for (; figures->name; figures++)
        printf(", \"%s\": %.9g", figures->name, figures->value);
    if (puts("}") == EOF || fflush(stdout) == EOF)
        err(1, "cannot print the results");
}

static void *allocate(size_t size, int advice)
{
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        err(1, "cannot allocate %zu bytes", size);
    madvise(pages, size, advice);
    return memset(pages, 0, size);
}

void *pages_allocate(size_t size)
{
    return allocate(size, MADV_NOHUGEPAGE);
}

void *pages_allocate_huge(size_t size)
{
    return allocate(size, MADV_HUGEPAGE);
}

void pages_free(void *pages, size_t size)
{
    if (pages)
        munmap(pages, size);
}

double pages_resident(const char *label)
{
    static const char path[] = "/proc/self/smaps_rollup";
    FILE *file = fopen(path, "re");
    if (!file)
        err(1, "%s", path);
    char line[256];
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, label, strlen(label)) == 0;
    fclose(file);
    if (!found)
        errx(1, "%s has no line '%s'", path, label);
    return 1024 * strtod(line + strlen(label), NULL);
}
