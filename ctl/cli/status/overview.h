/* SPDX-License-Identifier: GPL-2.0 */
/* Lists each of this machine's volumes once, even while they are being started and stopped. */
#ifndef HOTBLK_CLI_STATUS_OVERVIEW_H
#define HOTBLK_CLI_STATUS_OVERVIEW_H

#include "meta/record.h"
#include "util/json.h"

/*
 * Appends each volume's status to the array, or only that of @name unless that is NULL. Each has
 * "active", "origin" and "stores" too. One that cannot be asked is there with an unknown
 * condition, and its error is returned.
 */
int overview_add(struct json_object *volumes, const char *name);
/* Appends a stopped volume, unless the array has its name already. */
void overview_add_stopped(struct json_object *volumes, const struct record *record);

#endif
