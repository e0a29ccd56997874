/* SPDX-License-Identifier: GPL-2.0 */
/* What a command looks at: a trace, or a device or volume that it watches. */
#ifndef HOTBLK_CLI_SUBJECT_H
#define HOTBLK_CLI_SUBJECT_H

#include <signal.h>
#include <sys/types.h>

#include "cli/command.h"
#include "trace/spool.h"
#include "util/json.h"

#define AUTO_SUBJECT CLEANUP(subject_close)

/* clang-format off */
#define OPTIONS_TRACE \
	{ "device", "ID", "take only this device of the trace" }, \
	{ "columns", "LIST", "of a delimited file: time:us,op,offset:sectors,size:bytes,-" }, \
	{ "units", "LIST", "of its columns: time=us,offset=sectors,size=4K" }, \
	{ "read", "VALUE", "what its op column has for a read, or scsi" }
#define OPTION_MAX_GAP { "max-gap", "TIME", "cut idle gaps to this (1s)" }
/* clang-format on */

enum subject_kinds {
	SUBJECT_TRACE = 1,
	SUBJECT_DEVICE = 2,
};

struct subject {
	const char *name;
	dev_t devno; /* 0 for a trace */
	char volume[128]; /* its name, if the device is one */
	uint64_t duration_ns; /* to watch for at most; afterwards, how long it was */
	struct trace_info info;
};

/* It starts zeroed. A device's duration is @default_ns unless there is a --duration. */
int subject_find(struct subject *subject, const struct arguments *args, const char *name,
		 uint32_t kinds, uint64_t default_ns);
void subject_close(struct subject *subject);

/* A watch also ends at SIGINT or SIGTERM, and that is no failure. */
int subject_read(struct subject *subject, const struct arguments *args, request_fn *each,
		 void *context);
int subject_spool(struct subject *subject, const struct arguments *args, struct spool *spool);

/* The totals that all of these commands show. */
struct json_object *subject_describe(const struct subject *subject, const struct census *census);

extern volatile sig_atomic_t interrupted;
void catch_interrupts(void);

#endif
