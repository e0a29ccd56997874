// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <unistd.h>

#include "kernel/mapper.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "volume/mirror/attach.h"

#define READS_TIMEOUT_NS (10 * SECOND_NS)
#define SWAP_TIMEOUT_SECONDS 30

static const struct kernel_device *find_stuck(const struct kernel_volume *now)
{
	for (const struct kernel_device *store = now->devices;
	     store < now->devices + now->nr_devices; store++) {
		if (store->state == HOTBLK_STATE_FAILED && store->reads_in_flight)
			return store;
	}
	return NULL;
}

/* The module abandons writes to a failed store, but not reads, which go into the reader's own pages. */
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

static int reload_device(struct volume *volume, const struct kernel_volume *table)
{
	AUTO_TABLE struct mapper_table text = {};

	if (table->attached)
		return attach_reload(volume, table);
	mapper_table_add_volume(&text, table);
	return mapper_swap(volume->link.volume, NULL, &text, kernel_is_pool(table));
}

/* A writer may be waiting for room in a failed store's queue. A signal ends the wait for it. */
int volume_reload(struct volume *volume, const struct kernel_volume *table)
{
	bool any_failed = false;
	int err = volume_fail_hung_stores(volume, DEVICE_TIMEOUT_NS) ?:
			  await_reads(volume, &any_failed);

	if (err)
		return err;
	sigaction(SIGALRM, &(struct sigaction){ .sa_handler = interrupt }, NULL);
	alarm(any_failed ? SWAP_TIMEOUT_SECONDS : 0);
	err = volume_load_layered(volume, table, reload_device);
	if (!alarm(0) && any_failed && err)
		log_error(
			"I/O of %s is stuck in the driver of a failed store; reset or remove that device, and try again",
			volume->name);
	return err;
}

/* A new label would hide that something else has written over a store that is in use. */
static void relabel(struct volume *volume, uint32_t index, const struct device *store)
{
	uint32_t in_table = volume_store_device(volume, index);
	const uint8_t *id = volume->record.stores[index].id;

	if (!in_table ||
	    label_count_overwritten(store, id) <= volume_ops(volume)->max_lost_labels) {
		store_write_label(store, &volume->record, &volume->record.stores[index]);
		return;
	}
	log_warning("%s has lost its label, so something else has written to it", store->path);
	if (volume_can_spare(volume, DEVICE_BIT(in_table)))
		netlink_set_state(&volume->link, in_table, HOTBLK_STATE_FAILED);
}

int volume_save_record(struct volume *volume)
{
	int err = volume_fail_hung_stores(volume, DEVICE_TIMEOUT_NS);

	if (err)
		return err;
	record_advance(&volume->record);
	err = catalog_save(&volume->record, volume->transient);
	/* A store that misses this catches up at the next start. */
	for (uint32_t i = 0; !err && i < volume->record.nr_stores; i++) {
		AUTO_DEVICE struct device store = DEVICE_CLOSED;
		uint32_t state = volume->kernel.devices[volume_store_device(volume, i)].state;

		if (state != HOTBLK_STATE_FAILED && state != HOTBLK_STATE_SUSPECT &&
		    !volume_open_store(volume, i, DEVICE_WRITE, &store))
			relabel(volume, i, &store);
	}
	return err;
}

int volume_publish_record(struct volume *volume)
{
	int err = volume_save_record(volume);

	return err || !volume->active ? err :
					netlink_notify(&volume->link, HOTBLK_EVENT_RECONFIGURE);
}
