// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <unistd.h>

#include "kernel/mapper.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/giving_up.h"

#define READS_TIMEOUT_NS (10 * SECOND_NS)
#define SWAP_TIMEOUT_SECONDS 30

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
	    devices_hung(&store->devno, 1, DEVICE_SILENCE_NS))
		netlink_set_state(&volume->link, device, HOTBLK_STATE_FAILED);
}

static const struct kernel_device *find_stuck(const struct kernel_volume *now)
{
	for (const struct kernel_device *store = now->devices;
	     store < now->devices + now->nr_devices; store++) {
		if (store->state == HOTBLK_STATE_FAILED && store->reads_in_flight)
			return store;
	}
	return NULL;
}

/* The module abandons the writes to a failed store. A read goes into its reader's pages. */
static int await_reads(struct volume *volume, bool *any_failed)
{
	uint64_t deadline_ns = clock_now_ns() + READS_TIMEOUT_NS;
	const struct kernel_device *store;
	struct kernel_volume now;
	int err;

	while (!(err = netlink_get(&volume->link, &now)) && (store = find_stuck(&now))) {
		if (clock_now_ns() > deadline_ns)
			return fail(
				-EBUSY,
				"the stores of %s cannot change while %s still has %u of its reads; "
				"reset or remove that device so that they end, and try again",
				volume->name, sysfs_path(store->devno).text,
				store->reads_in_flight);
		clock_sleep(20 * MS_NS);
	}
	for (uint32_t i = 1; !err && i < now.nr_devices; i++)
		*any_failed |= now.devices[i].devno && now.devices[i].state == HOTBLK_STATE_FAILED;
	return err ? fail(err, "%s was stopped meanwhile", volume->name) : 0;
}

static void interrupt(int number)
{
}

/* A writer may be waiting for room in a failed store's queue. A signal ends the wait for it. */
int volume_reload(struct volume *volume, const struct kernel_volume *table)
{
	bool any_failed = false;
	int err = volume_fail_hung_stores(volume, DEVICE_SILENCE_NS) ?:
			  await_reads(volume, &any_failed);

	if (err)
		return err;
	sigaction(SIGALRM, &(struct sigaction){ .sa_handler = interrupt }, NULL);
	alarm(any_failed ? SWAP_TIMEOUT_SECONDS : 0);
	err = mapper_reload(volume->name, table);
	if (!alarm(0) && any_failed && err)
		log_error(
			"I/O of %s is stuck in the driver of a failed store; reset or remove that device, and try again",
			volume->name);
	return err;
}
