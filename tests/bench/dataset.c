/* Prints a data set for `broomd import`. */
#include <stdio.h>

#include "tests/bench/support/keys.h"
#include "tests/bench/support/program.h"

int main(int argc, char **argv)
{
    uint64_t keys = 1000000, values = 1;
    program_parse(argc, argv, "Prints unsorted keys, one a line.",
                  (const struct program_option[]){
                      {"keys", "how many", .count = &keys},
                      {"values", "1 for a tab and a value after each key", .count = &values},
                      {0},
                  });
    for (uint64_t serial = 0; serial < keys && !ferror(stdout); serial++) {
        char key[KEY_SIZE];
        key_text(serial, key);
        fwrite(key, 1, sizeof key, stdout);
        fputs(values ? "\t" KEY_VALUE "\n" : "\n", stdout);
    }
    if (fflush(stdout) == EOF || ferror(stdout))
        err(1, "cannot print the keys");
    return 0;
}
