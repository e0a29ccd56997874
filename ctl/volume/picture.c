// SPDX-License-Identifier: GPL-2.0
#include "pool/survey.h"
#include "util/log.h"
#include "volume/picture.h"

#define READS_OF_MAP 3

/* If a slot comes twice, its first extent has moved on since it was listed. */
static void forget_former_extent(struct map *map, uint32_t slot)
{
	uint32_t extent = map->slots[slot].extent;

	if (map->slots[slot].state != SLOT_LIVE)
		return;
	while ((slot = map_first(map, extent)) != NO_SLOT)
		map_clear(map, slot);
}

static void take_copy(void *context, const struct hotblk_marked *marked)
{
	struct pool_picture *picture = context;
	const struct hotblk_copy *copy = &marked->copy;
	struct map *map = &picture->table.map;

	if (copy->device < map->nr_devices && copy->slot < map->stores[copy->device].nr_slots)
		forget_former_extent(map, map_slot(map, copy->device, copy->slot));
	table_add(&picture->table, marked);
	picture->coded |= marked->marks & HOTBLK_MARK_CODED;
}

void pool_picture_open_stores(struct pool_picture *picture, const struct volume *volume)
{
	for_each_device(device, picture->present) {
		if (picture->devices[device].fd < 0)
			device_open(&picture->devices[device], volume->kernel.devices[device].devno,
				    DEVICE_QUIET);
		STRING_SET(picture->devices[device].path, volume_device_name(volume, device).text);
	}
}

static int read_store(void *devices, uint32_t device, void *data, size_t bytes, uint64_t offset)
{
	return device_read((struct device *)devices + device, data, bytes, offset);
}

/* Only the stores have them. The controller may begin a new log meanwhile. */
static bool read_stripes(struct pool_picture *picture, const struct volume *volume)
{
	AUTO_FREE struct survey *survey = xcalloc(1, sizeof(*survey));
	uint64_t at_hand = 0;

	pool_picture_open_stores(picture, volume);
	for_each_device(device, picture->present) {
		if (volume->kernel.devices[device].state != HOTBLK_STATE_SUSPECT)
			at_hand |= DEVICE_BIT(device);
	}
	for (uint32_t tries = 0; tries < READS_OF_MAP; tries++) {
		*survey = (struct survey){ .shape = &picture->shape,
					   .read = read_store,
					   .context = picture->devices,
					   .at_hand = at_hand,
					   .activation = volume->kernel.pool.activation };
		if (!survey_take(survey) && !survey_load_stripes(survey, &picture->table))
			return true;
	}
	return false;
}

static int take(struct pool_picture *picture, struct volume *volume)
{
	int err = volume->has_record ? volume_refresh(volume) : volume_check_changeable(volume);

	if (err)
		return err;
	volume_shape(volume, &picture->shape);
	table_init(&picture->table, &picture->shape);
	for_each_device(device, shape_all(&picture->shape)) {
		const struct kernel_device *store = &volume->kernel.devices[device];

		if (kernel_store_present(store) && sysfs_number(store->devno, "size"))
			picture->present |= DEVICE_BIT(device);
	}
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++)
		picture->devices[i] = DEVICE_CLOSED;
	picture->nr_devices = HOTBLK_MAX_DEVICES;
	err = netlink_dump_marked(&volume->link, 0, take_copy, picture);
	if (!err && picture->coded)
		picture->table.stripes_unknown = !read_stripes(picture, volume);
	return err;
}

static bool same_stores(const struct pool_picture *picture, const struct kernel_volume *now)
{
	bool same = now->nr_devices == picture->shape.nr_devices;

	for_each_device(device, same ? shape_all(&picture->shape) : 0)
		same &= !uuid_compare(now->devices[device].id, picture->shape.stores[device].id) &&
			now->devices[device].nr_slots == picture->shape.stores[device].nr_slots;
	return same;
}

/* A reload meanwhile may have given the stores other numbers. */
int pool_picture_take(struct pool_picture *picture, struct volume *volume)
{
	for (uint32_t tries = 1;; tries++) {
		struct kernel_volume now;
		int err = take(picture, volume) ?: netlink_get(&volume->link, &now);

		if (err || same_stores(picture, &now) || tries == READS_OF_MAP)
			return err;
		pool_picture_free(picture);
		memset(picture, 0, sizeof(*picture));
		volume_reread_record(volume);
	}
}

int pool_picture_take_whole(struct pool_picture *picture, struct volume *volume)
{
	int err = pool_picture_take(picture, volume);

	if (!err && picture->table.stripes_unknown)
		return fail(-EIO, "cannot read the map of %s from its stores", volume->name);
	return err;
}

void pool_picture_free(struct pool_picture *picture)
{
	for (uint32_t i = 0; i < picture->nr_devices; i++)
		device_close(&picture->devices[i]);
	table_destroy(&picture->table);
}
