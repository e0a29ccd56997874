/* SPDX-License-Identifier: GPL-2.0 */
/* Splits a line of a trace into fields, and parses them. Nothing here prints. */
#ifndef HOTBLK_TRACE_FIELDS_H
#define HOTBLK_TRACE_FIELDS_H

#include "trace/request.h"

#define MAX_FIELDS 64

/* Splits in place, trims and unquotes. A @separator of ' ' stands for any run of blanks. */
uint32_t fields_split(char *line, char separator, char **fields);
/* Makes one field of the @nr_joined from @first on, with a space between them. Returns the new @nr. */
uint32_t fields_join(char **fields, uint32_t nr, uint32_t first, uint32_t nr_joined);

/* A decimal number, with a fraction or exponent if need be, times @unit. It must not be negative. */
bool field_number(const char *text, uint64_t unit, uint64_t *result, bool *exact);
/* The same if the result is whole. It takes 0x1f too. */
bool field_whole(const char *text, uint64_t unit, uint64_t *result);
/* "4,000" could be 4 or 4000, if the comma is among @marks. */
bool field_may_be_thousands(const char *text, const char *marks);
/* "2015-04-24 12:49:16,145", ISO 8601, or a time of day. Returns what follows it, or NULL. */
const char *field_date(const char *text, uint64_t *ns);

/* These give OP_NONE for what they do not know. The first takes words and blktrace's letters. */
enum request_op field_op(const char *text);
enum request_op field_scsi_op(const char *text);

#endif
