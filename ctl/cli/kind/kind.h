/* SPDX-License-Identifier: GPL-2.0 */
/* What the commands do and show differently for each kind of volume. */
#ifndef HOTBLK_CLI_KIND_KIND_H
#define HOTBLK_CLI_KIND_KIND_H

#include "cli/output.h"
#include "verify/verify.h"
#include "volume/change.h"

struct kind_ops {
	int (*describe)(struct volume *volume, struct json_object **root); /* its whole status */
	const struct column *fields, *device_columns; /* of that, for people */
	void (*print_layout)(const struct volume *volume);
	void (*print_room)(const struct volume *volume); /* optional, for a new volume */

	/* Optional: see kind_admit(). */
	int (*admit)(struct volume *volume);
	/* Optional. Corrects the controller's count of what a drain has left on a store. */
	int (*count_left)(struct volume *volume, const uuid_t id, uint64_t *nr_left);
	/* It drains the store as far as it must, or as far as it can if @replaced. @text is for messages. */
	int (*remove_store)(struct volume *volume, const char *id, const char *text,
			    enum drain_level most, bool replaced);
	int (*verify)(struct volume *volume, const struct verify_options *options);

	/* Parts of messages. */
	const char *controller_does, *without_controller;
	const char *drain_advice; /* if copies stay */
	const char *verified_against;
	const char *home, *no_copies; /* where an extent is besides its copies, and without any */
};

extern const struct kind_ops mirror_kind, pool_kind;

static inline const struct kind_ops *kind_of(const struct volume *volume)
{
	return volume_is_pool(volume) ? &pool_kind : &mirror_kind;
}

/* Waits until a controller has taken in a changed table, for a kind whose I/O needs that. */
static inline int kind_admit(struct volume *volume)
{
	return kind_of(volume)->admit ? kind_of(volume)->admit(volume) : 0;
}

#endif
