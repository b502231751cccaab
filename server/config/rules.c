#include "server/config/rules.h"

#include "server/config/address.h"

bool settings_admit_other_machines(const struct settings *settings)
{
    struct address address;
    bool loopback = address_parse(&address, settings->bind, 0) && address_is_loopback(&address);
    return !loopback && (settings->port || (settings->tls_port && !settings->tls_auth_clients));
}

bool settings_are_exposed(const struct settings *settings)
{
    return settings_admit_other_machines(settings) && !settings->password[0] &&
           !settings->acl_file[0];
}

static bool check_ports(const struct settings *settings, struct store_error *error)
{
    const struct {
        const char *name;
        unsigned number;
    } ports[] = {{"port", settings->port},
                 {"tls_port", settings->tls_port},
                 {"metrics_port", settings->metrics_port}};

    for (size_t i = 0; i < sizeof ports / sizeof *ports; i++)
        for (size_t earlier = 0; earlier < i; earlier++)
            if (ports[i].number && ports[i].number == ports[earlier].number)
                return store_fail(error, "%s and %s are both %u: they must differ",
                                  ports[earlier].name, ports[i].name, ports[i].number);
    return settings->port || settings->tls_port || settings->unix_socket[0] ||
           store_fail(error, "port is off, so clients need a tls_port or a unix_socket: set one");
}

static bool check_tls(const struct settings *settings, struct store_error *error)
{
    bool has_certificate = settings->tls_cert_file[0];
    bool has_key = settings->tls_key_file[0];
    if (settings->tls_port && !(has_certificate && has_key))
        return store_fail(error, "tls_port needs both tls_cert_file and tls_key_file");
    if (has_certificate != has_key)
        return store_fail(error, "tls_cert_file and tls_key_file go together: set both or neither");
    if (settings->tls_auth_clients && !settings->tls_ca_cert_file[0])
        return store_fail(error, "tls_auth_clients needs tls_ca_cert_file, to know whom to trust");
    return true;
}

bool settings_check(const struct settings *settings, struct store_error *error)
{
    if (settings_are_exposed(settings) && !settings->allow_unauthenticated)
        return store_fail(error,
                          "bind %s lets other machines connect, which needs a password: set one, "
                          "or start with 'allow_unauthenticated yes'",
                          settings->bind);
    return check_ports(settings, error) && check_tls(settings, error);
}
