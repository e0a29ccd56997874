/* SPDX-License-Identifier: GPL-2.0 */
/* What the columns of a delimited trace mean. */
#ifndef HOTBLK_TRACE_COLUMNS_H
#define HOTBLK_TRACE_COLUMNS_H

#include "trace/fields.h"

enum role {
	ROLE_TIME,
	ROLE_OP,
	ROLE_OFFSET,
	ROLE_SIZE,
	ROLE_DEVICE,
	ROLE_ACCESSOR,
	ROLE_LATENCY, /* a row may lack it */
	NR_ROLES
};

#define NO_COLUMN UINT32_MAX
#define READ_IS_SCSI "scsi"

struct columns {
	const char *format;
	uint32_t at[NR_ROLES];
	uint64_t units[NR_ROLES]; /* in ns or bytes; 0 if it is not known */
	const char *read; /* what op is for a read; NULL if ops are words */
	uint32_t nr_fields; /* that a row has if its accessor is one word; 0 if that is not fixed */
	uint32_t minor_at; /* the rest of the device's name, or 0 */
	bool times_are_ends;
};

/* These parse "time:us,op,offset:sectors,size:bytes,-" and "time=us,size=4K", and print errors. */
int columns_parse(struct columns *columns, const char *list);
int columns_set_units(struct columns *columns, const char *list);

/* These print nothing, and are false if the fields are no header, or no row of a known format. */
bool columns_from_header(struct columns *columns, char **fields, uint32_t nr);
bool columns_from_row(struct columns *columns, char **fields, uint32_t nr, char separator);

extern const char *const column_names[]; /* by role; ends in NULL */

#endif
