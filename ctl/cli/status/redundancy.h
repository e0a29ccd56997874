/* SPDX-License-Identifier: GPL-2.0 */
/* What a pool holds and what it can survive, as 'status' and 'check' give it. */
#ifndef HOTBLK_CLI_STATUS_REDUNDANCY_H
#define HOTBLK_CLI_STATUS_REDUNDANCY_H

#include "cli/output.h"
#include "meta/record.h"
#include "replica/table.h"

#define MAX_LISTED_RANGES 10000

/* clang-format off */
#define REDUNDANCY_FIELDS \
	{ "Size", "size_bytes", COLUMN_BYTES }, \
	{ "Used", "used_bytes", COLUMN_BYTES }, \
	{ "Free", "free_bytes", COLUMN_BYTES }, \
	{ "Hot", "hot_share", COLUMN_RATIO }, \
	{ "Warm", "warm_share", COLUMN_RATIO }, \
	{ "Cold", "cold_share", COLUMN_RATIO }, \
	{ "Saved", "saved_bytes", COLUMN_BYTES }, \
	{ "Copies wanted", "copies_wanted", COLUMN_COUNT }, \
	{ "Domains", "failure_domain", COLUMN_TEXT }, \
	{ "Can lose", "tolerated_failures", COLUMN_COUNT }, \
	{ "To heal", "unprotected_bytes", COLUMN_BYTES }, \
	{ "To compare", "unsynced_bytes", COLUMN_BYTES }, \
	{ "Lost", "lost_bytes", COLUMN_BYTES }
/* clang-format on */

void redundancy_describe(struct json_object *root, const struct table *table, uint64_t online,
			 uint64_t fast, const struct record *record);
/* Gives each of the rows, which are the stores in order, the number of its domain. */
void redundancy_number_domains(struct json_object *rows, const struct geometry *geometry);
/* Appends to a sorted array of ranges, unless that is full. One that touches the last joins it. */
void redundancy_add_range(struct json_object *ranges, uint64_t offset, uint64_t bytes);
void redundancy_print_ranges(const char *title, struct json_object *ranges);
void redundancy_print_warnings(struct json_object *root);

#endif
