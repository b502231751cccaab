/* What systemd is told. These do nothing without NOTIFY_SOCKET. */
#ifndef SERVER_MONITOR_SERVICE_H
#define SERVER_MONITOR_SERVICE_H

/* The ports are open. */
void service_ready(void);
void service_stopping(void);

/* Any thread. During a start or a stop, shows the text as the status and asks for more time. */
void service_progress(const char *text);

#endif
