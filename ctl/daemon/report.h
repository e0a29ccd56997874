/* SPDX-License-Identifier: GPL-2.0 */
/* What only the controller knows, left in /run for the commands to read, or told when they ask. */
#ifndef HOTBLK_DAEMON_REPORT_H
#define HOTBLK_DAEMON_REPORT_H

#include "util/json.h"

struct controller;

void report_update(struct controller *self);
/* For daemon_settle(). */
void report_task(struct json_object *root, const char *key, const struct controller *self,
		 bool settled, uint64_t nr_left);
void report_remove(const char *name);

/* NULL if there is none. It is current only while the kernel names a controller. */
struct json_object *report_read(const char *name);

/* The socket on which root asks why an extent is where it is, or -1: a controller can do without. */
int questions_open(const char *name);
void questions_answer(struct controller *controller);

/* The answer has "policy", "reason" and "facts". */
int questions_ask(const char *name, uint32_t extent, struct json_object **answer);

#endif
