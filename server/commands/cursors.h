/* SCAN's cursors: numbers that stand for positions in D. Any thread. */
#ifndef SERVER_COMMANDS_CURSORS_H
#define SERVER_COMMANDS_CURSORS_H

struct cursors;

/* NULL if memory ran out. */
struct cursors *cursors_create(void);
void cursors_destroy(struct cursors *cursors);

#endif
