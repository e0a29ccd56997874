/* SPDX-License-Identifier: GPL-2.0 */
/* A mirror volume whose origin is an image in Ceph, which other hosts have before and after it. */
#ifndef HOTBLK_VOLUME_MIRROR_IMAGE_H
#define HOTBLK_VOLUME_MIRROR_IMAGE_H

#include "meta/marker.h"
#include "net/ceph_versions.h"
#include "volume/volume.h"

enum image_kind {
	IMAGE_NONE,
	IMAGE_WRITABLE,
	IMAGE_SNAPSHOT,
};

enum image_kind image_kind(const struct record *record);
int image_open(const struct volume *volume, struct ceph *ceph);

/* For a stopped volume that is locked: unmaps what a killed command has left. */
void image_release(const struct volume *volume);

/* Has the module serve no copy of a writable image without a tenure. */
int image_require_tenure(struct volume *volume);
/* Gets a tenure and the other hosts' heat, and starts the keeper. It only warns. */
void image_activated(struct volume *volume);

/* The keeper is a process that renews the tenure and shares the heat, for as long as the volume is active. */
int image_keep(struct volume *volume);
/* Returns its pid, or 0 if there is one already. */
pid_t image_start_keeper(const struct volume *volume, const char *program);
/* Why the volume serves no copies, as a new string; or NULL. */
char *image_problem(const struct volume *volume);

/* Each host has a volume of its own on an image, and another's may have left dirty data. */

/* Before the origin is hidden, it tells the other hosts where the marker will be. */
int image_note_hiding(const struct volume *volume);
/* Whatever size the image had then. -ENODATA if @origin is not hidden, or is no image. */
int image_read_marker(const struct device *origin, struct last_sector *last);
/* For an @origin of any kind that does not have this volume's own marker. */
int image_check_not_hidden(const struct device *origin);

/* The heat. It is only a hint, so none of this can fail. */

#define HEAT_SHARING_NS (30 * SECOND_NS)

void image_fetch_heat(const struct volume *volume, struct ceph *ceph);
void image_share_heat(const struct volume *volume, struct ceph *ceph);
/* Has the controller made another list than that of the time @known? It updates that. */
bool image_heat_has_changed(const struct volume *volume, struct timespec *known);

/* Which parts of the image are as they were at a clean stop. */

struct unchanged {
	bool all; /* it is not a writable image */
	struct hotblk_tenure tenure; /* in which that was found */
	struct image_layout layout;
	struct object_version *objects; /* by number */
	size_t nr;
};

/*
 * For a volume that has been deactivated, but whose image is still mapped. It fails unless all was
 * under the tenure @tenure_id. It fills in the evidence of @stop.
 */
int unchanged_save(const struct volume *volume, struct ceph *ceph, uint64_t tenure_id,
		   const struct copy_list *copies, const struct copy_list *pieces,
		   struct clean_stop *stop);
int unchanged_find(struct unchanged *self, const struct volume *volume,
		   const struct clean_stop *stop);
bool unchanged_has(const struct unchanged *self, const struct kernel_volume *table,
		   const struct hotblk_copy *copy);
void unchanged_free(struct unchanged *self);

#endif
