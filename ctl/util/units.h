/* SPDX-License-Identifier: GPL-2.0 */
/* Parses and formats quantities as people write them. The parsers print nothing. */
#ifndef HOTBLK_UTIL_UNITS_H
#define HOTBLK_UTIL_UNITS_H

#include "util/base.h"

bool parse_count(const char *text, uint64_t *count);
/* "4096", "256K", "1.5 GiB", "10gb": the multiples are always powers of 1024. */
bool parse_size(const char *text, uint64_t *bytes);
/* "80us", "500ms", "1.5s", "2 min", "1h", "1d"; a bare number is in seconds. */
bool parse_duration(const char *text, uint64_t *ns);
/* From 0 up: "0.02", "0,02", "1e-4", "2 %". */
bool parse_real(const char *text, double *real);

/* Returned by value, so that format_size(n).text can be an argument of printf(). */
struct quantity {
	char text[32];
};

struct quantity format_size(uint64_t bytes);
struct quantity format_duration(uint64_t ns);

#endif
