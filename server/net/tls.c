#include "server/net/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <pthread.h>
#include <stdlib.h>

struct tls {
    pthread_mutex_t lock;
    SSL_CTX *accepting, *dialling; /* under `lock`; NULL if the settings call for none */
};

const char *tls_failure(const SSL *ssl)
{
    long result = ssl ? SSL_get_verify_result(ssl) : X509_V_OK;
    if (result != X509_V_OK)
        return X509_verify_cert_error_string(result);

    unsigned long first = ERR_peek_error();
    if (ERR_SYSTEM_ERROR(first))
        return strerror(ERR_GET_REASON(first));
    const char *reason = ERR_reason_error_string(first);
    return reason ? reason : "OpenSSL gave no reason";
}

/* Without this, OpenSSL would ask at the terminal, and the daemon would wait. */
/* NOLINTNEXTLINE(readability-non-const-parameter): the type is OpenSSL's */
static int refuse_passphrase(char *text, int capacity, int writing, void *asked)
{
    (void)text;
    (void)capacity;
    (void)writing;
    *(bool *)asked = true;
    return -1;
}

static bool refuse_file(struct store_error *error, const char *setting, const char *path,
                        const char *expected)
{
    if (ERR_SYSTEM_ERROR(ERR_peek_error()))
        return store_fail(error, "%s %s: cannot read: %s", setting, path, tls_failure(NULL));
    return store_fail(error, "%s %s: expected %s in PEM form (%s)", setting, path, expected,
                      tls_failure(NULL));
}

static bool load_identity(SSL_CTX *context, const struct settings *settings,
                          struct store_error *error)
{
    const char *certificate = settings->tls_cert_file;
    const char *key = settings->tls_key_file;
    bool encrypted = false;

    /* The key is loaded before the certificate. OpenSSL then drops a key of any kind that does not
     * match, and the final check finds it missing. */
    SSL_CTX_set_default_passwd_cb(context, refuse_passphrase);
    SSL_CTX_set_default_passwd_cb_userdata(context, &encrypted);
    bool has_key = SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) == 1;
    bool has_both = has_key && SSL_CTX_use_certificate_chain_file(context, certificate) == 1;
    SSL_CTX_set_default_passwd_cb_userdata(context, NULL);

    if (!has_key && encrypted)
        return store_fail(error, "tls_key_file %s has a passphrase: remove it with 'openssl pkey'",
                          key);
    if (!has_key)
        return refuse_file(error, "tls_key_file", key, "a private key");
    if (!has_both)
        return refuse_file(error, "tls_cert_file", certificate, "a certificate");
    return SSL_CTX_check_private_key(context) == 1 ||
           store_fail(error, "tls_key_file %s is not the key of tls_cert_file %s", key,
                      certificate);
}

static bool load_authorities(SSL_CTX *context, const char *path, struct store_error *error)
{
    return SSL_CTX_load_verify_file(context, path) == 1 ||
           refuse_file(error, "tls_ca_cert_file", path, "certificates");
}

static bool set_up(SSL_CTX *context, const struct settings *settings, bool verify_peer,
                   struct store_error *error)
{
    if (!context)
        return store_fail(error, "cannot set up TLS: %s", tls_failure(NULL));
    if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION)
        SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);

    /* The protocol finds out by itself that a request was cut short. Sessions are not resumed,
     * since connections are long and a resumed one would skip the check of certificates. */
    SSL_CTX_set_options(context,
                        SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_read_ahead(context, 1);
    if (verify_peer)
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);

    ERR_clear_error();
    if (settings->tls_cert_file[0] && !load_identity(context, settings, error))
        return false;
    return !settings->tls_ca_cert_file[0] ||
           load_authorities(context, settings->tls_ca_cert_file, error);
}

static bool load_contexts(struct tls *tls, const struct settings *settings,
                          struct store_error *error)
{
    if (settings->tls_port) {
        tls->accepting = SSL_CTX_new(TLS_server_method());
        if (!set_up(tls->accepting, settings, settings->tls_auth_clients, error))
            return false;
    }
    if (settings->tls_replication) {
        tls->dialling = SSL_CTX_new(TLS_client_method());
        if (!set_up(tls->dialling, settings, true, error))
            return false;
        if (!settings->tls_ca_cert_file[0] && SSL_CTX_set_default_verify_paths(tls->dialling) != 1)
            return store_fail(error, "cannot use the system's certificates: %s", tls_failure(NULL));
    }
    return true;
}

struct tls *tls_load(const struct settings *settings, struct store_error *error)
{
    struct tls *tls = calloc(1, sizeof *tls);
    if (!tls) {
        store_fail(error, "cannot set up TLS: out of memory");
        return NULL;
    }
    pthread_mutex_init(&tls->lock, NULL);
    if (load_contexts(tls, settings, error))
        return tls;
    tls_free(tls);
    return NULL;
}

void tls_free(struct tls *tls)
{
    if (!tls)
        return;
    SSL_CTX_free(tls->accepting);
    SSL_CTX_free(tls->dialling);
    pthread_mutex_destroy(&tls->lock);
    free(tls);
}

bool tls_is_out_of_date(struct tls *tls, struct store_error *error)
{
    pthread_mutex_lock(&tls->lock);
    const SSL_CTX *context = tls->accepting ? tls->accepting : tls->dialling;
    const X509 *certificate = context ? SSL_CTX_get0_certificate(context) : NULL;
    int side = certificate ? X509_cmp_timeframe(NULL, X509_get0_notBefore(certificate),
                                                X509_get0_notAfter(certificate))
                           : 0;
    pthread_mutex_unlock(&tls->lock);

    if (side != 0)
        store_fail(error, "the certificate in tls_cert_file %s",
                   side > 0 ? "has expired" : "is not valid yet");
    return side != 0;
}

struct tls *tls_load_in_date(const struct settings *settings, struct store_error *error)
{
    struct tls *tls = tls_load(settings, error);
    if (tls && tls_is_out_of_date(tls, error)) {
        tls_free(tls);
        return NULL;
    }
    return tls;
}

bool tls_settings_differ(const struct settings *a, const struct settings *b)
{
    return strcmp(a->tls_cert_file, b->tls_cert_file) != 0 ||
           strcmp(a->tls_key_file, b->tls_key_file) != 0 ||
           strcmp(a->tls_ca_cert_file, b->tls_ca_cert_file) != 0 ||
           a->tls_auth_clients != b->tls_auth_clients || a->tls_replication != b->tls_replication;
}

static void swap(SSL_CTX **a, SSL_CTX **b)
{
    SSL_CTX *first = *a;
    *a = *b;
    *b = first;
}

void tls_replace(struct tls *tls, struct tls *fresh)
{
    pthread_mutex_lock(&tls->lock);
    swap(&tls->accepting, &fresh->accepting);
    swap(&tls->dialling, &fresh->dialling);
    pthread_mutex_unlock(&tls->lock);
    tls_free(fresh);
}

static SSL *attach(struct tls *tls, SSL_CTX *const *context, int fd)
{
    pthread_mutex_lock(&tls->lock);
    SSL *ssl = *context ? SSL_new(*context) : NULL;
    pthread_mutex_unlock(&tls->lock);

    if (ssl && SSL_set_fd(ssl, fd) == 1)
        return ssl;
    SSL_free(ssl);
    return NULL;
}

SSL *tls_for_accepted(struct tls *tls, int fd)
{
    SSL *ssl = attach(tls, &tls->accepting, fd);
    if (ssl)
        SSL_set_accept_state(ssl);
    return ssl;
}

static bool expect_host(SSL *ssl, const char *host)
{
    /* An address is matched against the certificate's addresses, and is not announced. */
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host) == 1)
        return true;
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return *host && SSL_set1_host(ssl, host) == 1 && SSL_set_tlsext_host_name(ssl, host) == 1;
}

SSL *tls_for_dialled(struct tls *tls, int fd, const char *host)
{
    SSL *ssl = attach(tls, &tls->dialling, fd);
    if (!ssl || !expect_host(ssl, host)) {
        SSL_free(ssl);
        return NULL;
    }
    SSL_set_connect_state(ssl);
    return ssl;
}
