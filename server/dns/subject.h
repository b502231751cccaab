/* What a query asks about: the address or domain that the labels before its zone spell. */
#ifndef SERVER_DNS_SUBJECT_H
#define SERVER_DNS_SUBJECT_H

#include "protocol/covering.h"

struct dns_subject {
    enum {
        DNS_SUBJECT_NONE, /* the labels spell no whole address */
        DNS_SUBJECT_ORDINARY,
        DNS_SUBJECT_ALWAYS_LISTED, /* the test entries of RFC 5782 */
        DNS_SUBJECT_NEVER_LISTED,
    } kind;
    bool may_have_children;   /* more labels before these could spell a subject */
    struct covering covering; /* unless there is no subject */
};

/* `labels` is in lower case, with dots between, and none of them is empty. */
void dns_subject_read(struct dns_subject *subject, struct slice labels, bool is_domain);

#endif
