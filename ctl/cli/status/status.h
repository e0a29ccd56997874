/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_CLI_STATUS_STATUS_H
#define HOTBLK_CLI_STATUS_STATUS_H

#include "util/json.h"
#include "volume/volume.h"

/* The part of 'status --json' that all kinds of volume have. It is quick, as it reads no map. */
struct json_object *status_describe(const struct volume *volume);

#endif
