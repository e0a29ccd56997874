// SPDX-License-Identifier: GPL-2.0
#include <linux/fs.h>
#include <sys/ioctl.h>

#include "meta/saved_map.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/mirror/origin.h"

#define CRYPT_UUID_PREFIX "CRYPT-"

/* Of a stopped volume only the record is left, which knows cryptsetup's devices by their UUIDs. */
static bool origin_is_encrypted(const struct volume *volume)
{
	dev_t devno = volume->kernel.devices[HOTBLK_ORIGIN].devno;

	return (!volume->record.attachment &&
		!strncmp(volume->record.origin.hardware, CRYPT_UUID_PREFIX,
			 strlen(CRYPT_UUID_PREFIX))) ||
	       (devno && stack_is_encrypted(devno));
}

void plaintext_mark(struct volume *volume)
{
	struct record *record = &volume->record;

	if (!origin_is_encrypted(volume))
		return;
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		struct record_store store = record->stores[i];
		dev_t devno = volume_store_devno(volume, i);

		if (store.plaintext || !devno || stack_is_encrypted(devno))
			continue;
		store.plaintext = true;
		record_put_store(record, i, &store);
		log_warning(
			"%s is encrypted, but the store %s is not, and holds its data as plain text; "
			"encrypt the store too, or put the volume below dm-crypt",
			record->origin_path, store.path);
	}
}

/* It starts before the slots, because they may have moved when the store grew. The label is erased later. */
int plaintext_erase(const struct device *device, const struct record *record,
		    const struct record_store *store)
{
	uint64_t end = (store->start_sector + (uint64_t)store->nr_slots * record->extent_sectors) *
		       SECTOR_BYTES;
	uint64_t range[2] = { SAVED_MAP_OFFSET, end - SAVED_MAP_OFFSET };

	if (!store->plaintext)
		return 0;
	if (store->chunk_slots) {
		log_warning("%s may still have plain text of the encrypted origin, but is shared; "
			    "erase it with 'blkdiscard --zeroout' when its last volume has left",
			    store->path);
		return 0;
	}
	log_info("erasing the plain text on %s, which has %s", store->path, format_size(end).text);
	if (ioctl(device->fd, BLKSECDISCARD, range))
		ioctl(device->fd, BLKDISCARD, range);
	if (ioctl(device->fd, BLKZEROOUT, range) || device_flush(device))
		return fail_errno("cannot erase the plain text on %s: %m", store->path);
	return 0;
}

void plaintext_warn_if_left(const struct record_store *store)
{
	if (store->plaintext)
		log_warning(
			"%s still has plain text of the encrypted origin; erase it with 'blkdiscard --zeroout'",
			store->path);
}
