// SPDX-License-Identifier: GPL-2.0
#include "util/log.h"
#include "util/units.h"
#include "volume/hung.h"

/* A hang may pass, so it is better to wait than to lose what only those stores have. */
bool volume_can_spare(struct volume *volume, uint64_t stores)
{
	uint64_t present = 0, holding = 0;
	struct kernel_volume now;
	struct geometry geometry;

	if (!volume_is_pool(volume))
		return true;
	if (netlink_get(&volume->link, &now))
		return false;
	volume_geometry_of(volume, &now, &geometry);
	for_each_device(device, geometry_all(&geometry)) {
		present |= kernel_store_present(&now.devices[device]) ? DEVICE_BIT(device) : 0;
		holding |= now.devices[device].nr_copies ? DEVICE_BIT(device) : 0;
	}
	stores &= present;
	return !stores || (geometry_may_go_on(&geometry, present, ~stores) &&
			   (!(stores & holding) ||
			    geometry_count_domains(&geometry, (stores | ~present) & holding) <
				    geometry.copies));
}

/* The volume's @kernel may be a table that is not loaded yet, and have other numbers. */
static void note_failures(struct volume *volume, const struct kernel_volume *now, uint64_t hung)
{
	for (uint32_t i = 1; i < now->nr_devices; i++) {
		if ((now->devices[i].state == HOTBLK_STATE_FAILED || hung & DEVICE_BIT(i)) &&
		    volume->kernel.devices[i].devno == now->devices[i].devno)
			volume->kernel.devices[i].state = HOTBLK_STATE_FAILED;
	}
}

int volume_fail_hung_stores(struct volume *volume, uint64_t timeout_ns)
{
	dev_t devnos[HOTBLK_MAX_DEVICES] = {};
	struct kernel_volume now;
	uint64_t hung;
	int err = 0;

	if (!volume->active || netlink_get(&volume->link, &now))
		return 0;
	for (uint32_t i = 1; i < now.nr_devices; i++)
		devnos[i] = now.devices[i].state == HOTBLK_STATE_FAILED ? 0 : now.devices[i].devno;
	hung = devices_hung(devnos, now.nr_devices, timeout_ns);
	if (hung && !volume_can_spare(volume, hung))
		return fail(-ETIMEDOUT, "%s does not answer, and %s cannot do without it",
			    sysfs_path(devnos[__builtin_ctzll(hung)]).text, volume->name);
	for_each_device(device, hung) {
		log_warning("%s has not answered for %s, and counts as failed",
			    sysfs_path(devnos[device]).text, format_duration(timeout_ns).text);
		err = err ?: netlink_set_state(&volume->link, device, HOTBLK_STATE_FAILED);
	}
	if (!err)
		note_failures(volume, &now, hung);
	return err;
}

void volume_fail_if_hung(struct volume *volume, uint32_t device)
{
	struct kernel_device *store = &volume->kernel.devices[device];

	if (device && store->state != HOTBLK_STATE_FAILED &&
	    devices_hung(&store->devno, 1, DEVICE_TIMEOUT_NS))
		netlink_set_state(&volume->link, device, HOTBLK_STATE_FAILED);
}
