// SPDX-License-Identifier: GPL-2.0
/*
 * A first comparison disturbs nothing, but a write can make it fail. So a copy that
 * seems wrong is compared again while the module watches it, and holds writes back.
 */
#include "verify/verify.h"
#include "volume/copy_list.h"

#define RUN_BYTES (4 * MIB) /* of the origin, in one read */

struct verifier {
	struct volume *volume;
	struct kernel_volume table; /* that the copies were listed from */
	struct copies copies;
	struct device devices[HOTBLK_MAX_DEVICES];
	uint8_t *origin_data, *store_data;
	uint32_t first_extent, nr_extents; /* that @origin_data has */
};

static uint64_t bytes_from(const struct kernel_volume *table, uint32_t extent, uint32_t nr)
{
	return MIN(nr * kernel_extent_bytes(table),
		   table->sectors * SECTOR_BYTES - extent * kernel_extent_bytes(table));
}

static bool read_origin(struct verifier *self, uint32_t extent, uint32_t nr)
{
	int err = device_read(&self->devices[HOTBLK_ORIGIN], self->origin_data,
			      bytes_from(&self->table, extent, nr),
			      extent * kernel_extent_bytes(&self->table));

	self->first_extent = extent;
	self->nr_extents = err ? 0 : nr;
	return !err;
}

/* How many extents in a row have copies, from that of @copy on. */
static uint32_t run_length(const struct verifier *self, const struct hotblk_copy *copy)
{
	uint32_t most = MAX(RUN_BYTES / kernel_extent_bytes(&self->table), 1), nr = 1;

	for (const struct hotblk_copy *next = copy; next < self->copies.list + self->copies.nr &&
						    nr < most && next->extent <= copy->extent + nr;
	     next++)
		nr = next->extent - copy->extent + 1;
	return nr;
}

static enum verdict compare(struct verifier *self, const struct hotblk_copy *copy,
			    uint32_t nr_ahead)
{
	uint64_t bytes = bytes_from(&self->table, copy->extent, 1);

	if (copy->extent - self->first_extent >= self->nr_extents &&
	    !read_origin(self, copy->extent, nr_ahead))
		return VERDICT_ORIGIN_UNREADABLE;
	if (device_read(&self->devices[copy->device], self->store_data, bytes,
			kernel_slot_offset(&self->table, copy->device, copy->slot)))
		return VERDICT_UNREADABLE;
	return memcmp(self->origin_data + (copy->extent - self->first_extent) *
						  kernel_extent_bytes(&self->table),
		      self->store_data, bytes) ?
		       VERDICT_DIFFERS :
		       VERDICT_EQUAL;
}

/* The store's index in the present table, or 0 if that lacks it or has another origin. */
static uint32_t present_index(const struct verifier *self, uint32_t device)
{
	const struct kernel_volume *now = &self->volume->kernel;

	for (uint32_t i = 1; i < now->nr_devices; i++) {
		if (now->devices[i].devno == self->table.devices[device].devno &&
		    !uuid_compare(now->devices[i].id, self->table.devices[device].id))
			return now->devices[HOTBLK_ORIGIN].devno == self->table.devices[0].devno ?
				       i :
				       0;
	}
	return 0;
}

/* Returns a verdict or an error. */
static int compare_watched(struct verifier *self, const struct hotblk_copy *copy)
{
	struct hotblk_copy present = { copy->extent, present_index(self, copy->device),
				       copy->slot };
	struct hotblk_change end = { .copy = present, .op = HOTBLK_OP_UNWATCH };
	struct netlink *link = &self->volume->link;
	enum verdict verdict;
	int err;

	if (!present.device)
		return VERDICT_GONE;
	err = netlink_watch(link, (struct hotblk_change){ .copy = present,
							  .op = HOTBLK_OP_WATCH,
							  .hold_ms = WATCH_HOLD_MS });
	if (err == -ENOENT)
		return VERDICT_GONE;
	if (err)
		return err == -EAGAIN || err == -EBUSY ? VERDICT_BUSY : err;
	self->nr_extents = 0;
	verdict = compare(self, copy, 1);
	if (verdict == VERDICT_DIFFERS || verdict == VERDICT_UNREADABLE)
		end.flags = HOTBLK_CHANGE_F_MISMATCH;
	err = netlink_watch(link, end);
	return err == -EAGAIN ? VERDICT_BUSY : err ?: (int)verdict;
}

/* The lock keeps the table as it is, and other watchers away. */
static int settle(struct verifier *self, const struct hotblk_copy *copy)
{
	uint64_t deadline_ns = clock_now_ns() + WATCH_PATIENCE_NS;
	int result = volume_lock(self->volume) ?: volume_refresh(self->volume);

	if (!result) {
		while ((result = compare_watched(self, copy)) == VERDICT_BUSY &&
		       clock_now_ns() < deadline_ns)
			clock_sleep(WATCH_RETRY_NS);
	}
	volume_unlock(self->volume);
	return result;
}

int verify_copies(struct volume *volume, finding_fn *each, void *context)
{
	AUTO_FREE struct verifier *self = xcalloc(1, sizeof(*self));
	int err = volume_lock(volume) ?: copies_read(&self->copies, volume);
	size_t bytes = MAX(RUN_BYTES, kernel_extent_bytes(&volume->kernel));
	AUTO_FREE uint8_t *buffers = xaligned(2 * bytes);

	self->volume = volume;
	self->table = volume->kernel;
	self->origin_data = buffers;
	self->store_data = buffers + bytes;
	for (uint32_t i = 0; i < self->table.nr_devices; i++) {
		device_open(&self->devices[i], self->table.devices[i].devno, DEVICE_QUIET);
		STRING_SET(self->devices[i].path, volume_device_name(volume, i).text);
	}
	volume_unlock(volume);

	for (size_t i = 0; !err && i < self->copies.nr; i++) {
		const struct hotblk_copy *copy = &self->copies.list[i];
		int result = compare(self, copy, run_length(self, copy));

		if (result != VERDICT_EQUAL)
			result = settle(self, copy);
		err = MIN(result, 0);
		if (!err)
			each(context,
			     &(struct finding){ result,
						copy->extent * kernel_extent_bytes(&self->table),
						self->devices[copy->device].path, self->copies.nr,
						.kept = false });
	}
	for (uint32_t i = 0; i < self->table.nr_devices; i++)
		device_close(&self->devices[i]);
	copies_free(&self->copies);
	return err;
}
