#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/acl/acl.h"
#include "server/config/file.h"
#include "server/config/rules.h"
#include "server/config/version.h"
#include "server/daemon.h"
#include "server/families.h"
#include "server/net/tls.h"
#include "server/tools/arguments.h"

enum {
    EXIT_USAGE = 2,
};

/* If stderr were closed, the data file could get its number, and then a line of the log. So
 * /dev/null takes the place of each closed descriptor. It is opened in the wrong direction, so that
 * using it is still an error. */
static bool occupy_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    }
    return true;
}

static bool prepare_process(void)
{
    umask(S_IRWXG | S_IRWXO);
    /* A closed socket or a limit on file size then fails one call instead of killing us. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    return occupy_standard_descriptors() && sodium_init() >= 0;
}

static bool flush_output(void)
{
    if (fflush(stdout) == 0)
        return true;
    console_say("cannot write: %s", strerror(errno));
    return false;
}

/* `systemctl reload` runs this before it sends SIGHUP, because a signal cannot report an error. */
static bool check_config(const struct settings *settings)
{
    struct store_error error;
    families_register();
    struct users *users = acl_read(settings, &error);
    struct tls *tls = users ? tls_load(settings, &error) : NULL;
    users_release(users);
    if (!tls) {
        console_say("%s", error.text);
        return false;
    }
    if (tls_is_out_of_date(tls, &error))
        console_say("%s", error.text);
    tls_free(tls);
    settings_write(settings, stdout);
    return true;
}

static bool run(const struct arguments *arguments)
{
    struct settings settings;
    struct store_error error;
    bool is_tool = arguments->tool && arguments->action == ACTION_RUN;
    if (!sources_load(&arguments->sources, &settings, &error) ||
        !(is_tool || settings_check(&settings, &error))) {
        console_say("%s", error.text);
        return false;
    }
    if (arguments->action == ACTION_CHECK_CONFIG)
        return check_config(&settings);
    return is_tool ? tool_run(arguments->tool, &arguments->tool_arguments, &settings)
                   : daemon_run(&settings, &arguments->sources);
}

int main(int argc, char **argv)
{
    struct arguments arguments;
    struct store_error error;
    if (!prepare_process()) {
        console_say("cannot start: /dev/null or the system's random source is missing");
        return EXIT_FAILURE;
    }
    if (!arguments_parse(&arguments, argv + (argc > 0), &error)) {
        console_say("%s\nSee 'broomd --help'.", error.text);
        return EXIT_USAGE;
    }
    if (arguments.action == ACTION_HELP)
        arguments_help(stdout);
    else if (arguments.action == ACTION_VERSION)
        puts("broomd " BROOMD_VERSION);
    else if (!run(&arguments))
        return EXIT_FAILURE;
    return flush_output() ? EXIT_SUCCESS : EXIT_FAILURE;
}
