/* SPDX-License-Identifier: GPL-2.0 */
/* One verdict on a volume, which 'health', 'list', 'status' and the metrics all show. */
#ifndef HOTBLK_CLI_STATUS_HEALTH_H
#define HOTBLK_CLI_STATUS_HEALTH_H

#include "util/json.h"

/* The exit codes of a monitoring plugin. */
enum condition {
	CONDITION_HEALTHY,
	CONDITION_DEGRADED,
	CONDITION_AT_RISK,
	CONDITION_UNKNOWN,
};

const char *condition_name(enum condition condition);
/* A known fault is worse than not knowing. */
enum condition condition_worse(enum condition one, enum condition other);

/* These add "condition", "condition_code" and "reasons". The first judges by the rest of a status. */
void condition_judge(struct json_object *status);
void condition_set_unknown(struct json_object *status, const char *reason);

#endif
