/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_VOLUME_POOL_LEDGER_H
#define HOTBLK_VOLUME_POOL_LEDGER_H

#include "replica/table.h"
#include "util/json.h"

/* What a status says of scrubbing and sealing. "bad_copies" has a count for each store, by its id. */
void ledger_describe(struct json_object *root, const struct table *table);

#endif
