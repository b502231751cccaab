/* The kinds of value that are numbers. */
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "filter/broom.h"
#include "server/config/cores.h"
#include "server/config/types.h"

#define DIGITS "0123456789"

static const char *skip_spaces(const char *text)
{
    return text + strspn(text, " ");
}

/* Returns what follows the digits, or NULL. strtoull() alone would take a sign. */
static const char *read_digits(const char *text, uint64_t *value)
{
    char *end;
    errno = 0;
    *value = strtoull(text, &end, 10);
    return strspn(text, DIGITS) > 0 && errno == 0 ? end : NULL;
}

/* Whole numbers. */

static bool read_number(const struct setting *setting, const char *text, unsigned *field,
                        const char *alternative, struct store_error *expected)
{
    uint64_t value;
    const char *end = read_digits(text, &value);
    if (!end || *end || value < setting->min || value > setting->max)
        return store_fail(expected, "%sa whole number from %" PRIu64 " to %" PRIu64, alternative,
                          setting->min, setting->max);
    *field = (unsigned)value;
    return true;
}

static bool parse_number(const struct setting *setting, const char *text, void *field,
                         struct store_error *expected)
{
    return read_number(setting, text, field, "", expected);
}

static const char *print_number(const void *field, char text[SETTING_TEXT_SIZE])
{
    snprintf(text, SETTING_TEXT_SIZE, "%u", *(const unsigned *)field);
    return text;
}

static bool parse_number_or_off(const struct setting *setting, const char *text, void *field,
                                struct store_error *expected)
{
    if (strcasecmp(text, "off") != 0 && strcmp(text, "0") != 0)
        return read_number(setting, text, field, "off or ", expected);
    *(unsigned *)field = 0;
    return true;
}

static const char *print_number_or_off(const void *field, char text[SETTING_TEXT_SIZE])
{
    return *(const unsigned *)field ? print_number(field, text) : "off";
}

/* For a limit of which 0 is a real value. As in Redis, -1 turns it off. */
static bool parse_number_or_negative(const struct setting *setting, const char *text, void *field,
                                     struct store_error *expected)
{
    unsigned value = 0;
    bool off = strcasecmp(text, "off") == 0 || strcmp(text, "-1") == 0;
    if (!off && !read_number(setting, text, &value, "-1 or ", expected))
        return false;
    *(int64_t *)field = off ? -1 : (int64_t)value;
    return true;
}

static const char *print_number_or_negative(const void *field, char text[SETTING_TEXT_SIZE])
{
    snprintf(text, SETTING_TEXT_SIZE, "%" PRId64, *(const int64_t *)field);
    return text;
}

static bool parse_mode(const struct setting *setting, const char *text, void *field,
                       struct store_error *expected)
{
    (void)setting;
    size_t digits = strspn(text, "01234567");
    unsigned long mode = strtoul(text, NULL, 8);
    if (digits < 3 || text[digits] || mode > 0777)
        return store_fail(expected, "three octal digits, such as 600 or 660");
    *(unsigned *)field = (unsigned)mode;
    return true;
}

static const char *print_mode(const void *field, char text[SETTING_TEXT_SIZE])
{
    snprintf(text, SETTING_TEXT_SIZE, "%03o", *(const unsigned *)field);
    return text;
}

static bool parse_threads(const struct setting *setting, const char *text, void *field,
                          struct store_error *expected)
{
    if (strcasecmp(text, "auto") != 0)
        return read_number(setting, text, field, "auto or ", expected);
    uint64_t cores = cores_usable();
    *(unsigned *)field = (unsigned)(cores < setting->max ? cores : setting->max);
    return true;
}

/* Sizes. Each unit is 1,024 of the one before. */

static const char *const units[] = {"b", "kb", "mb", "gb", "tb", NULL};
static const char *const iec_units[] = {"", "kib", "mib", "gib", "tib", NULL};

static bool expect_size(const struct setting *setting, struct store_error *expected)
{
    uint64_t bounds[] = {setting->min, setting->max};
    int powers[] = {0, 0};
    for (size_t i = 0; i < 2; i++) {
        for (; bounds[i] % 1024 == 0 && units[powers[i] + 1]; powers[i]++)
            bounds[i] /= 1024;
    }
    return store_fail(
        expected, "a whole number of bytes, kb, mb, gb or tb, from %" PRIu64 "%s to %" PRIu64 "%s",
        bounds[0], units[powers[0]], bounds[1], units[powers[1]]);
}

static bool parse_size(const struct setting *setting, const char *text, void *field,
                       struct store_error *expected)
{
    uint64_t count;
    const char *unit = read_digits(text, &count);
    if (!unit)
        return expect_size(setting, expected);
    int power = type_find_word(skip_spaces(unit), units);
    if (power < 0)
        power = type_find_word(skip_spaces(unit), iec_units);
    if (power < 0 || count > setting->max >> (10 * power) || count << (10 * power) < setting->min)
        return expect_size(setting, expected);
    *(uint64_t *)field = count << (10 * power);
    return true;
}

static const char *print_size(const void *field, char text[SETTING_TEXT_SIZE])
{
    snprintf(text, SETTING_TEXT_SIZE, "%" PRIu64, *(const uint64_t *)field);
    return text;
}

/* Epsilon. */

static bool read_rate(const char *text, double *rate)
{
    char *end;
    *rate = strtod(text, &end);
    /* strtod() also takes "nan" and hexadecimal. */
    if (end == text || (size_t)(end - text) != strspn(text, DIGITS ".eE+-"))
        return false;
    const char *rest = skip_spaces(end);
    if (*rest == '%') {
        *rate /= 100;
        rest++;
    } else if (*rest == '/') {
        /* Digits only: in half of the world 1/10.000 is not a tenth. */
        uint64_t denominator;
        rest = read_digits(skip_spaces(rest + 1), &denominator);
        if (!rest || denominator == 0)
            return false;
        *rate /= (double)denominator;
    }
    return *rest == '\0';
}

static bool parse_epsilon(const struct setting *setting, const char *text, void *field,
                          struct store_error *expected)
{
    (void)setting;
    double rate;
    if (!read_rate(text, &rate) || rate < BROOM_EPSILON_MIN || rate > BROOM_EPSILON_MAX)
        return store_fail(expected,
                          "a rate from 1e-7 to 0.5, written like 0.01, 1e-2, 1%% or 1/100%s",
                          strchr(text, ',') ? " (with a decimal point and no comma)" : "");
    *(double *)field = rate;
    return true;
}

/* The fewest digits that read back as the same number. */
static const char *print_epsilon(const void *field, char text[SETTING_TEXT_SIZE])
{
    double rate = *(const double *)field;
    for (int digits = 1; digits <= DBL_DECIMAL_DIG; digits++) {
        snprintf(text, SETTING_TEXT_SIZE, "%.*g", digits, rate);
        if (strtod(text, NULL) == rate)
            break;
    }
    return text;
}

const struct setting_type type_epsilon = {"RATE", false, parse_epsilon, print_epsilon};
const struct setting_type type_mode = {"MODE", false, parse_mode, print_mode};
const struct setting_type type_number = {"N", false, parse_number, print_number};
const struct setting_type type_number_or_negative = {"N|-1", false, parse_number_or_negative,
                                                     print_number_or_negative};
const struct setting_type type_number_or_off = {"N|off", false, parse_number_or_off,
                                                print_number_or_off};
const struct setting_type type_size = {"SIZE", false, parse_size, print_size};
const struct setting_type type_threads = {"N|auto", false, parse_threads, print_number};
