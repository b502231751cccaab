/* The rules of Redis's ACL syntax, each of which is one word that changes a user. */
#ifndef SERVER_ACL_RULES_H
#define SERVER_ACL_RULES_H

#include "server/acl/user.h"

/* `word` is not empty, and must outlive the user. The error never quotes what may be a password. */
bool rule_apply(struct user *user, struct slice word, struct store_error *error);

/* Returns 0 if there is no such category. Any letter case, without the "@". */
unsigned category_find(struct slice name);

#endif
