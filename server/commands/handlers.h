/* The functions that server/commands/table.c names, file by file. */
#ifndef SERVER_COMMANDS_HANDLERS_H
#define SERVER_COMMANDS_HANDLERS_H

struct call;

/* strings.c */
void command_set(struct call *call);
void command_setex(struct call *call);
void command_psetex(struct call *call);
void command_getset(struct call *call);
void command_mset(struct call *call);
void command_msetnx(struct call *call);
void command_get(struct call *call);
void command_mget(struct call *call);
void command_getdel(struct call *call);
void command_getex(struct call *call);

/* substrings.c */
void command_strlen(struct call *call);
void command_getrange(struct call *call);
void command_setrange(struct call *call);
void command_append(struct call *call);

/* numbers.c */
void command_incr(struct call *call);
void command_decr(struct call *call);
void command_incrby(struct call *call);
void command_decrby(struct call *call);
void command_incrbyfloat(struct call *call);

/* keys.c */
void command_exists(struct call *call);
void command_del(struct call *call);
void command_type(struct call *call);
void command_rename(struct call *call);
void command_renamenx(struct call *call);
void command_copy(struct call *call);

/* keyspace.c */
void command_keys(struct call *call);
void command_scan(struct call *call);
void command_randomkey(struct call *call);
void command_dbsize(struct call *call);
void command_flush(struct call *call);
void command_function(struct call *call);

/* expiry.c */
void command_expire(struct call *call);
void command_pexpire(struct call *call);
void command_expireat(struct call *call);
void command_pexpireat(struct call *call);
void command_ttl(struct call *call);
void command_pttl(struct call *call);
void command_expiretime(struct call *call);
void command_pexpiretime(struct call *call);
void command_persist(struct call *call);

/* connection.c */
void command_ping(struct call *call);
void command_echo(struct call *call);
void command_select(struct call *call);
void command_auth(struct call *call);
void command_hello(struct call *call);
void command_reset(struct call *call);
void command_quit(struct call *call);

/* client.c */
void command_client(struct call *call);

/* reports.c */
void command_stats(struct call *call);
void command_info(struct call *call);
void command_time(struct call *call);

/* config.c */
void command_config(struct call *call);

/* catalog.c */
void command_command(struct call *call);
void command_help(struct call *call);

#endif
