// SPDX-License-Identifier: GPL-2.0
/* A marker is in the last sector, but the image may have grown since, and no other host knows its former size. */
#include "util/log.h"
#include "volume/mirror/image.h"

#define HIDDEN_SECTORS "hidden_sectors" /* it stays when the marker goes */

int image_note_hiding(const struct volume *volume)
{
	AUTO_FREE char *text = xasprintf("%" PRIu64, volume->kernel.sectors);
	AUTO_CEPH struct ceph ceph = {};

	if (image_kind(&volume->record) != IMAGE_WRITABLE)
		return 0;
	return image_open(volume, &ceph) ?: ceph_note(&ceph, HIDDEN_SECTORS, text);
}

int image_read_marker(const struct device *origin, struct last_sector *last)
{
	AUTO_CEPH struct ceph ceph = {};
	struct address address;
	char text[32];
	int err;

	if (!address_is_image(&address, origin->location))
		return -ENODATA;
	err = ceph_open(&ceph, &address, origin->devno) ?:
		      ceph_recall(&ceph, HIDDEN_SECTORS, text, sizeof(text));
	if (err)
		return err;
	err = marker_read(origin, strtoull(text, NULL, 10), last);
	return err && err != -ENODATA ? fail(err, "cannot read %s", origin->path) : err;
}

int image_check_not_hidden(const struct device *origin)
{
	struct last_sector last;
	int err = image_read_marker(origin, &last);

	if (err)
		return err == -ENODATA ? 0 : err;
	return fail(
		-EEXIST,
		"%s has been left hidden by another host's write-back volume, and lacks its latest writes; "
		"start that volume, there or here, and stop it",
		origin->path);
}
