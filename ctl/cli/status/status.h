/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_CLI_STATUS_STATUS_H
#define HOTBLK_CLI_STATUS_STATUS_H

#include "util/json.h"
#include "volume/volume.h"

/* What 'status --json' prints, but for what takes a pool's whole map. */
struct json_object *status_describe(const struct volume *volume);
int status_describe_fully(struct volume *volume, struct json_object **root);

#endif
