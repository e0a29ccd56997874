// SPDX-License-Identifier: GPL-2.0
#include "util/log.h"
#include "util/units.h"
#include "volume/volume.h"

bool volume_can_spare(struct volume *volume, uint64_t stores)
{
	return !volume_ops(volume)->can_spare || volume_ops(volume)->can_spare(volume, stores);
}

/* The volume's @kernel may be a table that is not loaded yet, and have other numbers. */
static void note_failures(struct volume *volume, const struct kernel_volume *now, uint64_t hung)
{
	for (uint32_t i = 1; i < now->nr_devices; i++) {
		if ((now->devices[i].state == HOTBLK_STATE_FAILED || hung & DEVICE_BIT(i)) &&
		    volume->kernel.devices[i].devno == now->devices[i].devno)
			kernel_note(&volume->kernel, i, HOTBLK_A_STATE, HOTBLK_STATE_FAILED);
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
	const struct kernel_device *store = &volume->kernel.devices[device];

	if (device && store->state != HOTBLK_STATE_FAILED &&
	    devices_hung(&store->devno, 1, DEVICE_TIMEOUT_NS))
		netlink_set_state(&volume->link, device, HOTBLK_STATE_FAILED);
}
