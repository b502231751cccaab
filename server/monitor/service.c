#include "server/monitor/service.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#define EXTENSION_MICROSECONDS "900000000" /* as long as the unit's timeouts */

static atomic_bool serving;

void service_ready(void)
{
    serving = true;
    sd_notify(0, "READY=1\nSTATUS=serving");
}

void service_stopping(void)
{
    serving = false;
    sd_notify(0, "STOPPING=1\nSTATUS=stopping");
}

void service_progress(const char *text)
{
    if (!serving)
        sd_notifyf(0, "STATUS=%.*s\nEXTEND_TIMEOUT_USEC=" EXTENSION_MICROSECONDS,
                   (int)strcspn(text, "\n"), text);
}
