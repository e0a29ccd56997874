/* SPDX-License-Identifier: GPL-2.0 */
/* Where a command gets its requests from: a trace file, or a live device or volume. */
#ifndef HOTBLK_CLI_IO_SOURCE_H
#define HOTBLK_CLI_IO_SOURCE_H

#include <signal.h>
#include <sys/types.h>

#include "cli/command.h"
#include "trace/spool.h"
#include "util/json.h"

#define AUTO_IO_SOURCE CLEANUP(io_source_close)

/* clang-format off */
#define OPTIONS_TRACE \
	{ "device", "ID", "take only this device of the trace" }, \
	{ "columns", "LIST", "of a delimited file: time:us,op,offset:sectors,size:bytes,-" }, \
	{ "units", "LIST", "of its columns: time=us,offset=sectors,size=4K" }, \
	{ "read", "VALUE", "what its op column has for a read, or scsi" }
#define OPTION_MAX_GAP { "max-gap", "TIME", "cut idle gaps to this (1s)" }
/* clang-format on */

struct io_source {
	const char *name;
	bool may_be_trace; /* for io_source_find() */
	bool wants_latencies; /* of a device */
	dev_t devno; /* 0 for a trace */
	char volume[128]; /* its name, if the device is one */
	uint64_t duration_ns; /* to watch for at most; afterwards, how long it was */
	struct trace_info info;
};

/* Set its name and duration first, and zero the rest. A --duration replaces that one. */
int io_source_find(struct io_source *source, const struct arguments *args);
void io_source_close(struct io_source *source);

/* A watch also ends at SIGINT or SIGTERM, and that is no failure. */
int io_source_read(struct io_source *source, const struct arguments *args, request_fn *each,
		   void *context);
int io_source_spool(struct io_source *source, const struct arguments *args, struct spool *spool);

/* The totals that all of these commands show. */
struct json_object *io_source_describe(const struct io_source *source,
				       const struct io_stats *stats);

extern volatile sig_atomic_t interrupted;
void catch_interrupts(void);

#endif
