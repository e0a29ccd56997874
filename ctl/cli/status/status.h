/* SPDX-License-Identifier: GPL-2.0 */
/* A volume's status as JSON. 'health', 'list', 'status' and the metrics all show this one result. */
#ifndef HOTBLK_CLI_STATUS_STATUS_H
#define HOTBLK_CLI_STATUS_STATUS_H

#include "cli/output.h"
#include "replica/table.h"
#include "volume/volume.h"

/* The part of 'status --json' that all kinds of volume have. It is quick, as it reads no map. */
struct json_object *status_describe(const struct volume *volume);

struct period {
	const char *key, *name, *label; /* in a status, for people, and in the metrics */
	uint64_t ns;
};

extern const struct period recent_periods[]; /* ends in an empty one */

/* Adds the figures of each period to a status that has its devices. */
void recent_describe(struct json_object *status, const struct volume *volume);
void recent_print(struct json_object *status);

/* These add "condition", "condition_code" and "reasons". The first goes by the rest of a status. */
void health_assess(struct json_object *status);
void health_set_unknown(struct json_object *status, const char *reason);

/*
 * Appends each volume's status to the array, or only that of @name unless that is NULL. Each has
 * "active", "origin" and "stores" too. One that cannot be asked is there with an unknown
 * condition, and its error is returned.
 */
int overview_add(struct json_object *volumes, const char *name);

/* What a pool holds and what it can survive, as 'status' and 'check' give it. */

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

/* Adds the volume to the entries of its shared stores in that array. */
void sharing_add(struct json_object *stores, struct json_object *status);
void sharing_print(FILE *out, struct json_object *store, size_t max_rows);

#endif
