/* SPDX-License-Identifier: GPL-2.0 */
/* What only the controller knows, left in /run for the commands to read. */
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

#endif
