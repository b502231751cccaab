/* Prints a data set for `broomd import`. */
#include <stdio.h>

#include "tests/bench/support/keys.h"
#include "tests/bench/support/program.h"

enum {
    HASH_DIGITS = 40
};

static void print_line(uint64_t serial, bool hash, bool valued)
{
    char line[HASH_DIGITS + KEY_VALUE_SIZE + 2];
    size_t size = hash ? HASH_DIGITS : KEY_SIZE;
    if (hash)
        key_digits(serial, line, size);
    else
        key_text(serial, line);
    if (valued) {
        line[size++] = '\t';
        key_value(serial, line + size);
        size += KEY_VALUE_SIZE;
    }
    line[size++] = '\n';
    fwrite(line, 1, size, stdout);
}

int main(int argc, char **argv)
{
    uint64_t keys = 1000000, first = 0, values = 1, hashes = 0;
    program_parse(argc, argv, "Prints unsorted keys, one a line.",
                  (const struct program_option[]){
                      {"keys", "how many", .count = &keys},
                      {"first", "the serial number of the first", .count = &first},
                      {"values", "1 for a tab and a value after each key", .count = &values},
                      {"hashes", "1 for keys of 40 hexadecimal digits", .count = &hashes},
                      {0},
                  });
    for (uint64_t i = 0; i < keys && !ferror(stdout); i++)
        print_line(first + i, hashes > 0, values > 0);
    if (fflush(stdout) == EOF || ferror(stdout))
        err(1, "cannot print the keys");
    return 0;
}
