// SPDX-License-Identifier: GPL-2.0
#include "kernel/layer.h"
#include "kernel/module.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "volume/fence.h"
#include "volume/mirror/attach.h"
#include "volume/mirror/origin.h"

static int resolve_apart(struct volume *volume, const struct create_options *options, dev_t *devnos)
{
	uint32_t first = !options->origin;
	int err = 0;

	if (options->nr_stores > RECORD_MAX_STORES)
		return fail(-E2BIG, "a volume can have at most %u stores", RECORD_MAX_STORES);
	for (uint32_t i = first; !err && i <= options->nr_stores; i++) {
		const char *text = i ? options->stores[i - 1] : options->origin;

		err = connections_resolve(&volume->connections, text, !i, 0, &devnos[i]);
		for (uint32_t j = first; !err && j < i; j++)
			err = device_check_apart(devnos[j], devnos[i]);
	}
	return err;
}

/* Refuses the claim @last if it is one of the earlier ones under another name. */
static int check_distinct(const struct device *claims, uint32_t last)
{
	int err = 0;

	for (uint32_t i = 0; !err && i < last; i++) {
		if (is_uri(claims[last].location) || is_uri(claims[i].location))
			err = device_check_distinct(&claims[i], &claims[last]);
	}
	return err;
}

int volume_claim_new_stores(struct volume *volume, const dev_t *devnos, uint32_t nr_stores,
			    struct device *claims)
{
	int err = 0;

	for (uint32_t i = 1; !err && i <= nr_stores; i++) {
		err = connections_open(&volume->connections, &claims[i], devnos[i],
				       store_claim_flags(devnos[i], volume->force));
		err = err ?: check_distinct(claims, i) ?: device_wait_unlocked(&claims[i]);
	}
	return err;
}

static int label_and_activate(struct volume *volume, struct device *claims)
{
	const struct record *record = &volume->record;
	uint32_t nr_labelled = 0;
	int err = 0;

	while (!err && nr_labelled < record->nr_stores) {
		err = store_format(&claims[nr_labelled + 1], record, &record->stores[nr_labelled]);
		nr_labelled += !err;
		/* Two names for a blank disk show only once one of them has a label. */
		err = err ?: check_distinct(claims, nr_labelled);
	}
	if (!err && volume_ops(volume)->format)
		err = volume_ops(volume)->format(record, claims);
	err = err ?: catalog_save(record, volume->transient);
	devices_close(claims);
	err = err ?: volume_activate(volume);
	if (!err || volume->active)
		return err;
	for (uint32_t i = 1; i <= nr_labelled; i++)
		store_unformat(claims[i].devno, record, &record->stores[i - 1]);
	catalog_forget(volume->name);
	return err;
}

/* An earlier 'attach' of the same name and device may have been killed, and then this takes its place. */
static int make_way(struct volume *volume, dev_t device)
{
	const struct record *record = &volume->record;
	dev_t owner;
	int err = volume_look_for_stopped(volume);

	if (err || !volume->has_record)
		return err;
	owner = record->attachment ? attach_find_owner(record) : 0;
	if (owner && !device_rests_on(device, owner))
		return fail(-EEXIST, "%s belongs under %s; 'hotblkctl detach %s' forgets that",
			    volume->name, record->origin_path, volume->name);
	if (!record->attachment)
		return fail(-EEXIST,
			    "a stopped volume is named %s; remove it, or choose another name",
			    volume->name);
	err = volume_erase(volume);
	volume->has_record = false;
	scan_free(&volume->scan);
	return err;
}

int volume_create(struct volume *volume, const struct create_options *options)
{
	struct device claims[HOTBLK_MAX_DEVICES] = DEVICES_CLOSED;
	dev_t devnos[HOTBLK_MAX_DEVICES] = {};
	int err = resolve_apart(volume, options, devnos);

	if (!err && options->attach)
		err = make_way(volume, devnos[HOTBLK_ORIGIN]);
	record_begin(&volume->record, volume->name, options->extent_bytes / SECTOR_BYTES,
		     options->copies, options->domain_kind);
	record_set_policy(&volume->record, options->policy);
	err = err ?: volume_ops(volume)->plan(volume, options, devnos, claims);
	err = err ?: module_load() ?: label_and_activate(volume, claims);
	devices_close(claims);
	if (!err)
		attach_set_wanted(volume->name, true);
	return err;
}

/* At a new path, the larger device may only begin with the store. So growing is left to 'resize'. */
void volume_add_found_store(struct volume *volume, uint32_t index, const struct device *device)
{
	struct record_store store = volume->record.stores[index];
	bool moved = strcmp(store.path, device->location) != 0;

	STRING_SET(store.path, device->location);
	record_put_store(&volume->record, index, &store);
	if (!volume->kernel.read_only && !moved)
		store_grow(&volume->record, index, device);
	volume_add_to_table(volume, index, device->devno);
}

static void await_origin(struct volume *volume, uint64_t deadline_ns)
{
	const struct record *record = &volume->record;

	if (!catalog_load(volume->name, &volume->record) || !record_has_origin(record) ||
	    is_uri(record->origin_path))
		return;
	while (clock_now_ns() < deadline_ns &&
	       !(record->attachment ? attach_find_owner(record) : scan_has_origin(record)))
		scan_pause(deadline_ns);
}

int volume_start(struct volume *volume, const struct start_options *options)
{
	uint64_t deadline_ns = clock_now_ns() + options->wait_ns;
	int err;

	scan_settle(deadline_ns);
	if (options->wait_ns && !options->origin)
		await_origin(volume, deadline_ns);
	err = volume_find_stopped(volume, options->stores);
	return err ?: volume_ops(volume)->start(volume, options, deadline_ns);
}

/* Waits until no controller has I/O to the devices in flight, and notes their connections. */
static int release_devices(struct volume *volume)
{
	int err = 0;

	for (uint32_t i = 0; i < volume->kernel.nr_devices; i++) {
		AUTO_DEVICE struct device device = DEVICE_CLOSED;
		dev_t devno = volume->kernel.devices[i].devno;

		connections_adopt(&volume->connections, volume_device_uri(volume, i) ?: "", devno);
		/* What a controller still has in a failed store is fenced, and may never end. */
		if (!err && devno && volume->kernel.devices[i].state != HOTBLK_STATE_FAILED &&
		    !device_open(&device, devno, DEVICE_QUIET))
			err = device_wait_unlocked(&device);
	}
	return err;
}

int volume_deactivate_connected(struct volume *volume)
{
	AUTO_FREE struct store_removal *removals = xcalloc(RECORD_MAX_STORES, sizeof(*removals));
	const struct volume_ops *ops = volume_ops(volume);
	int err = volume_refresh(volume);

	volume_hook(volume, deactivating);
	for (uint32_t i = 0; !err && i < volume->record.nr_stores; i++)
		err = fence_begin_removal(volume, i, &removals[i]);
	if (volume->record.attachment || volume->kernel.attached)
		err = err ?: attach_deactivate(volume);
	else
		err = err ?: partitions_remove(volume) ?: mapper_remove(volume->name);
	volume->active = err;
	if (volume->active)
		volume_hook(volume, activated);
	err = err ?: release_devices(volume) ?: layers_await_gone(volume->name);
	if (!volume->active && ops->deactivated)
		ops->deactivated(volume);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++)
		fence_end_removal(&removals[i], volume->active || !err);
	return err;
}

int volume_deactivate(struct volume *volume)
{
	int err = volume_deactivate_connected(volume);

	connections_close(&volume->connections);
	return err;
}

int volume_erase(struct volume *volume)
{
	int err = volume_check_changeable(volume);

	if (err)
		return err;
	scan_free(&volume->scan);
	scan_labels(&volume->scan);
	plaintext_mark(volume);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		const struct record_store *store = &volume->record.stores[i];
		AUTO_DEVICE struct device device = DEVICE_CLOSED;

		if (!volume_open_store(volume, i, DEVICE_WRITE, &device)) {
			int result = plaintext_erase(&device, &volume->record, store) ?:
					     store_erase_label(&device, &volume->record, store);

			err = result ?: err;
			continue;
		}
		log_warning("the store last seen as %s is not online, and keeps its label",
			    store->path);
		plaintext_warn_if_left(store);
	}
	catalog_forget(volume->name);
	return err;
}
