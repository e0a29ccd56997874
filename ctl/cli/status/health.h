/* SPDX-License-Identifier: GPL-2.0 */
/* Assesses a volume's health from its status. It is the one result that 'health', 'list', 'status' and the metrics all show. */
#ifndef HOTBLK_CLI_STATUS_HEALTH_H
#define HOTBLK_CLI_STATUS_HEALTH_H

#include "util/json.h"

/* The exit codes of a monitoring plugin. */
enum health_level {
	LEVEL_HEALTHY,
	LEVEL_DEGRADED,
	LEVEL_AT_RISK,
	LEVEL_UNKNOWN,
};

const char *health_level_name(enum health_level level);
/* A known fault is worse than not knowing. */
enum health_level health_level_worse(enum health_level one, enum health_level other);

/* These add "condition", "condition_code" and "reasons". The first goes by the rest of a status. */
void health_assess(struct json_object *status);
void health_set_unknown(struct json_object *status, const char *reason);

#endif
