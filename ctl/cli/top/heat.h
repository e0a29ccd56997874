/* SPDX-License-Identifier: GPL-2.0 */
/* Heat as JSON, for 'heat' and 'top'. */
#ifndef HOTBLK_CLI_TOP_HEAT_H
#define HOTBLK_CLI_TOP_HEAT_H

#include "cli/io_source.h"

/* It lists the @limit hottest extents. */
struct json_object *heat_describe(const struct io_source *source, const struct io_stats *stats,
				  uint64_t limit);
/* The volume's own extent size, unless there is an --extent. */
int heat_extent_bytes(const struct io_source *source, const struct arguments *args,
		      uint64_t *bytes);

#endif
