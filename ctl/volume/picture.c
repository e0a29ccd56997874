// SPDX-License-Identifier: GPL-2.0
#include "pool/survey.h"
#include "util/log.h"
#include "volume/picture.h"

#define READS_OF_MAP 3

static void take_copy(void *context, const struct hotblk_marked *marked)
{
	struct pool_picture *picture = context;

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

	pool_picture_open_stores(picture, volume);
	for (uint32_t tries = 0; tries < READS_OF_MAP; tries++) {
		*survey = (struct survey){ .shape = &picture->shape,
					   .read = read_store,
					   .context = picture->devices,
					   .at_hand = picture->present,
					   .activation = volume->kernel.pool.activation };
		if (!survey_take(survey) && !survey_load_stripes(survey, &picture->table))
			return true;
	}
	return false;
}

int pool_picture_take(struct pool_picture *picture, struct volume *volume)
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
