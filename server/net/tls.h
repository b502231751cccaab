/* The certificates and the rules of TLS, for clients and between nodes. Any thread. */
#ifndef SERVER_NET_TLS_H
#define SERVER_NET_TLS_H

#include "server/config/settings.h"

struct ssl_st;
struct tls;

/* Reads the files that `tls_port` and `tls_replication` need, which with neither is none. Returns
 * NULL, with an error that names the setting and the file, if one is missing or wrong. */
struct tls *tls_load(const struct settings *settings, struct store_error *error);

/* The same for a reload: it also refuses a certificate that has expired or is not valid yet. */
struct tls *tls_load_in_date(const struct settings *settings, struct store_error *error);

/* Whether any setting that tls_load() uses differs. */
bool tls_settings_differ(const struct settings *a, const struct settings *b);

/* NULL is allowed. Connections outlive it. */
void tls_free(struct tls *tls);

/* Whether the certificate is out of date or not valid yet, in which case `error` says which. */
bool tls_is_out_of_date(struct tls *tls, struct store_error *error);

/* New connections will use what `fresh` has loaded, and open ones go on as they are. Frees it. */
void tls_replace(struct tls *tls, struct tls *fresh);

/* Each returns the state of one connection before its handshake, or NULL if memory ran out. The
 * second will accept only a certificate that is made out to `host`, a name or an address. */
struct ssl_st *tls_for_accepted(struct tls *tls, int fd);
struct ssl_st *tls_for_dialled(struct tls *tls, int fd, const char *host);

/* Why this thread's last call into OpenSSL failed. The string is static. `ssl` may be NULL. */
const char *tls_failure(const struct ssl_st *ssl);

#endif
