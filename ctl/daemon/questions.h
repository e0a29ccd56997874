/* SPDX-License-Identifier: GPL-2.0 */
/* The controller's socket, on which root can ask why an extent is where it is. */
#ifndef HOTBLK_DAEMON_QUESTIONS_H
#define HOTBLK_DAEMON_QUESTIONS_H

#include "daemon/controller.h"
#include "util/json.h"

/* The socket, or -1: a controller works without it. */
int questions_open(const char *name);
void questions_answer(struct controller *controller);

/* The answer has "policy", "reason" and "facts". */
int questions_ask(const char *name, uint32_t extent, struct json_object **answer);

#endif
