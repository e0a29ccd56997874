// SPDX-License-Identifier: GPL-2.0
/* The operations of a mirror volume. Its origin has all the data but what is in its journal. */
#include "kernel/module.h"
#include "meta/catalog.h"
#include "meta/saved_map.h"
#include "replica/parts.h"
#include "util/log.h"
#include "volume/change.h"
#include "volume/mirror/attach.h"
#include "volume/mirror/origin.h"
#include "volume/mirror/warm.h"
#include "volume/mirror/write_back.h"

/* A little more than a controller makes with its usual memory. */
#define SAVED_PIECES (1200 * KIB)
#define SAVED_PIECES_PER_SLOT 4

static uint64_t mirror_plan_offset(uint64_t device_bytes, uint64_t extent_bytes,
				   uint64_t total_slots)
{
	uint64_t nr_slots = MAX(device_bytes / extent_bytes, 1);

	return store_data_offset(nr_slots,
				 MIN(nr_slots * parts_in_extent(extent_bytes),
				     MAX(nr_slots * SAVED_PIECES_PER_SLOT, SAVED_PIECES)));
}

static uint64_t mirror_least_offset(uint64_t nr_slots)
{
	return store_data_offset(nr_slots, 0);
}

/* The device of an attached volume stays in use, and has whatever size its owner gives it. */
static int open_origin(struct volume *volume, dev_t devno, struct device *origin)
{
	dev_t data = devno;

	if (!volume->record.attachment)
		return connections_open(&volume->connections, origin, devno, DEVICE_EXCLUSIVE);
	volume->owner = devno;
	record_set_size(&volume->record, 0, volume->record.sector_bytes);
	return attach_find_data(volume, devno, &data) ?: device_open(origin, data, 0);
}

static int claim_origin(struct volume *volume, dev_t devno, struct device *origin, bool read_only,
			bool hidden)
{
	struct record *record = &volume->record;
	int err = open_origin(volume, devno, origin);
	struct identity identity;

	/* The marker is in the volume's last sector, so that cannot move. */
	if (!err && !hidden)
		err = origin_take_size(volume, origin);
	if (err)
		return err;
	if (origin->sector_bytes > SAVED_BLOCK_BYTES)
		return fail(-EINVAL, "%s has %u-byte sectors; at most 4096 are supported",
			    origin->path, origin->sector_bytes);
	if (record->sector_bytes && origin->sector_bytes != record->sector_bytes)
		return fail(-EINVAL, "%s has %u-byte sectors, but %s was made with %u-byte ones",
			    origin->path, origin->sector_bytes, record->name, record->sector_bytes);
	(record->attachment ? identity_read_names : identity_read)(devno, &identity);
	if (hidden)
		STRING_SET(identity.content, record->origin.content);
	record_set_size(record, record->sectors, origin->sector_bytes);
	record_set_origin(record, record->attachment ? sysfs_path(devno).text : origin->location,
			  &identity);
	/* A snapshot is there to be read by many, so its stores are written. */
	read_only |= sysfs_number(origin->devno, "ro") && image_kind(record) != IMAGE_SNAPSHOT;
	volume_begin_table(volume, origin->devno, read_only);
	if (hidden)
		kernel_use_journal(&volume->kernel, JOURNAL_LOAD);
	return 0;
}

static int check_not_store(const struct device *origin, uint32_t force)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	if (label_read(origin, label) || !label->intact)
		return 0;
	if (host_is_other(&label->record.host))
		return store_check_host(&label->record, origin->path, force);
	if (force & STORE_FORCE)
		return 0;
	return fail(-EEXIST, "the origin %s is a store of the volume '%s'; %s", origin->path,
		    label->record.name, record_ops(&label->record)->in_use_advice);
}

static int check_not_hidden(const struct device *origin, uint32_t force)
{
	if (force & STORE_FORCE || !marker_find(origin, 0))
		return image_check_not_hidden(origin);
	return fail(
		-EEXIST,
		"%s is the origin of a write-back volume, and may lack its latest writes; start that "
		"volume, or use 'hotblkctl mode NAME write-through --origin %s'",
		origin->path, origin->path);
}

/* A shared store has no one place where a volume's plain text could be erased. */
static int check_plain_text(const struct volume *volume, dev_t store, bool shared, bool force)
{
	if (!(shared || (volume->record.attachment && !force)) ||
	    !stack_is_encrypted(volume->kernel.devices[HOTBLK_ORIGIN].devno) ||
	    stack_is_encrypted(store))
		return 0;
	return fail(-EPERM,
		    "%s is encrypted, but %s is not, and would get its data as plain text; "
		    "attach to the dm-crypt device itself, or encrypt the store%s",
		    volume->record.origin_path, sysfs_path(store).text,
		    shared ? "" : ", or use --force");
}

static int check_store_fits(const struct volume *volume, dev_t store)
{
	dev_t origin = volume->kernel.devices[HOTBLK_ORIGIN].devno;

	if (volume->record.attachment && device_rests_on(store, origin))
		return fail(-EINVAL, "%s lies on %s, which cannot be its own store",
			    sysfs_path(store).text, sysfs_path(origin).text);
	return check_plain_text(volume, store, volume->force & STORE_SHARE,
				volume->force & STORE_FORCE);
}

static int mirror_plan(struct volume *volume, const struct create_options *options,
		       const dev_t *devnos, struct device *claims)
{
	dev_t origin = devnos[HOTBLK_ORIGIN];
	int err = options->attach ? attach_plan(volume, &origin) : 0;

	err = err ?: claim_origin(volume, origin, &claims[HOTBLK_ORIGIN], false, false);
	err = err ?: check_not_store(&claims[HOTBLK_ORIGIN], volume->force);
	if (!err && !options->attach)
		err = check_not_hidden(&claims[HOTBLK_ORIGIN], volume->force);
	for (uint32_t i = 1; !err && i <= options->nr_stores; i++)
		err = check_store_fits(volume, devnos[i]);
	err = err ?: volume_claim_new_stores(volume, devnos, options->nr_stores, claims);
	for (uint32_t i = 1; !err && i <= options->nr_stores; i++) {
		err = store_plan(&claims[i], &volume->record, 0, volume->force);
		if (!err)
			volume_add_to_table(volume, i - 1, devnos[i]);
	}
	record_set_write_back(&volume->record, options->mode.copies, options->mode.journal_mib);
	if (!err && options->mode.copies)
		err = journal_check_mode(volume, &volume->record);
	if (!err)
		plaintext_mark(volume);
	return err;
}

/* If another host has taken a store over, it may be using the origin too. */
static int claim_stores(struct volume *volume, struct device *claims)
{
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		const struct record_store *store = &volume->record.stores[i];
		struct device *device = &claims[volume->kernel.nr_devices];
		int err = volume_open_store(volume, i, volume->kernel.read_only ? 0 : DEVICE_WRITE,
					    device);

		for (uint32_t j = 0; !err && j < volume->kernel.nr_devices; j++)
			err = device_check_apart(claims[j].devno, device->devno);
		if (err == -EREMOTE)
			return err;
		/* The origin may have been moved onto dm-crypt. */
		if (!err && (!store->plaintext || store->chunk_slots))
			err = check_plain_text(volume, device->devno, store->chunk_slots, false);
		if (err) {
			device_close(device);
			log_warning("starting without the store last seen as %s%s", store->path,
				    err == -ENODEV ? ": no device has its label" : "");
			continue;
		}
		volume_add_found_store(volume, i, device);
	}
	return 0;
}

/* A store that kept the token could be trusted after a crash, so it must not be used. */
static int forget_clean_stop(struct volume *volume, struct warm_start *warm)
{
	struct record *record = &volume->record;

	record_set_clean_stop(record, &(struct clean_stop){});
	record_advance(record);
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		uint32_t in_table = kernel_find_store(&volume->kernel, record->stores[i].id);
		AUTO_DEVICE struct device store = DEVICE_CLOSED;

		if (in_table &&
		    (device_open(&store, volume->kernel.devices[in_table].devno, DEVICE_WRITE) ||
		     store_write_label(&store, record, &record->stores[i]))) {
			kernel_remove_device(&volume->kernel, in_table);
			warm->stores = 0;
		}
	}
	return catalog_save(record, volume->transient);
}

static int mirror_start(struct volume *volume, const struct start_options *options,
			uint64_t deadline_ns)
{
	struct device claims[HOTBLK_MAX_DEVICES] = DEVICES_CLOSED;
	uint64_t sectors = volume->record.sectors;
	struct warm_start warm = {};
	int hidden = 0, err;
	dev_t devno = 0;

	if (options->read_only && volume->record.attachment)
		return fail(ERR_USAGE, "%s is attached, and so as writable as its device",
			    volume->name);
	if (options->without[0])
		return fail(ERR_USAGE,
			    "--without is for a pool; 'store remove' takes a store out of %s",
			    volume->name);
	err = volume_check_changeable(volume) ?: origin_find(volume, options->origin, &devno);
	if (!err && !volume->record.attachment)
		hidden = write_back_recover(volume, devno, options, deadline_ns);
	err = err ?: MIN(hidden, 0);
	err = err   ?:
		      claim_origin(volume, devno, &claims[HOTBLK_ORIGIN], options->read_only,
				   hidden);
	if (!err && !hidden)
		err = image_check_not_hidden(&claims[HOTBLK_ORIGIN]);
	err = err ?: module_load();
	err = err ?: claim_stores(volume, claims) ?: store_check_room(&volume->record);
	if (!err)
		plaintext_mark(volume);
	devices_close(claims);
	if (!err && !hidden && volume->record.sectors == sectors)
		warm = warm_judge(volume, options->warm_restart);
	else if (volume->kernel.read_only)
		record_set_clean_stop(&volume->record,
				      &(struct clean_stop){}); /* with the new size */
	/* The saved maps stop being exact with the first write, or the first copy. */
	if (!err && volume->record.clean_stop.token && !volume->kernel.read_only)
		err = forget_clean_stop(volume, &warm);
	err = err ?: volume_activate(volume);
	if (!err) {
		attach_set_wanted(volume->name, true);
		warm_load(volume, &warm);
	}
	unchanged_free(&warm.unchanged);
	if (err)
		return err;
	/* Saving also repairs labels that are damaged or out of date. */
	return volume->kernel.read_only ? catalog_save(&volume->record, true) :
					  volume_save_record(volume);
}

static void mirror_activated(struct volume *volume)
{
	origin_mask(volume);
	image_activated(volume);
	write_back_open(volume);
}

static void mirror_contents_changed(struct volume *volume)
{
	if (volume->record.attachment)
		return;
	origin_remember(volume);
	partitions_update(volume);
}

/* The new store takes the place of the lost one, and its id, so that it inherits the fences too. */
static int mirror_add_store(struct volume *volume, struct device *store, int former,
			    const struct domain_finder *domains)
{
	AUTO_FREE struct record *next = xcalloc(1, sizeof(*next));
	struct store_removal removal;
	int err = former < 0 ? 0 : write_back_leave(volume, former);

	if (err)
		return err;
	*next = volume->record;
	if (former >= 0)
		record_remove_store(next, former);
	else if (volume->kernel.nr_devices == HOTBLK_MAX_DEVICES)
		return fail(-E2BIG, "a volume can have at most %u stores", RECORD_MAX_STORES);
	err = check_store_fits(volume, store->devno) ?: store_plan(store, next, 0, volume->force);
	if (!err && former >= 0) {
		if (!(volume->force & STORE_SHARE) && !volume->record.stores[former].chunk_slots)
			uuid_copy(next->stores[next->nr_stores - 1].id,
				  volume->record.stores[former].id);
		err = volume_take_out_of_table(volume, former, &removal) ?:
			      fence_end_removal(&removal, true);
	}
	if (err)
		return err;
	volume->record = *next;
	return volume_commit_new_store(volume, store) ?: write_back_open(volume);
}

/* Its slots may move, so it comes back as after a restart, with its saved copies to compare. */
static int mirror_resize_store(struct volume *volume, uint32_t index,
			       const struct record_store *resized, const struct device *device)
{
	struct store_removal removal;
	int err = volume_take_out_of_table(volume, index, &removal);

	if (err)
		return err;
	err = device_wait_unlocked(device);
	err = fence_end_removal(&removal, !err) ?: err;
	if (!err)
		record_put_store(&volume->record, index, resized);
	volume_add_to_table(volume, index, device->devno);
	return volume_reload(volume, &volume->kernel) ?: volume_publish_record(volume) ?: err;
}

static bool is_any_store_larger(const struct volume *volume)
{
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		uint64_t sectors = sysfs_number(volume_store_devno(volume, i), "size");

		if (store_unused_bytes(&volume->record, &volume->record.stores[i],
				       sectors * SECTOR_BYTES))
			return true;
	}
	return false;
}

static int mirror_resize(struct volume *volume, const uint64_t *bytes)
{
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;
	int nr_grown, err;

	if (bytes)
		return fail(ERR_USAGE, "%s takes its size from its origin; give none",
			    volume->name);
	/* The marker is at the origin's end, and the journal at its stores'. */
	err = write_back_close(volume, NO_DEADLINE);
	if (!err && is_any_store_larger(volume))
		err = journal_release_areas(volume);
	nr_grown = err ?: volume_grow_stores(volume);
	if (nr_grown < 0)
		return nr_grown;
	record_set_size(&volume->record, volume->kernel.sectors, volume->record.sector_bytes);
	err = device_open(&origin, volume->kernel.devices[HOTBLK_ORIGIN].devno, 0);
	err = err ?: origin_take_size(volume, &origin);
	if (!err && volume->record.sectors != volume->kernel.sectors) {
		kernel_resize(&volume->kernel, volume->record.sectors);
		err = volume_reload(volume, &volume->kernel) ?: volume_save_record(volume);
	}
	return err ?: nr_grown;
}

const struct volume_ops mirror_volume_ops = {
	.name = "mirror",
	.max_lost_labels = NR_LABELS - 1,
	.sector_owner = "origin",
	.readd_verb = "add",
	.in_use_advice = "remove that, or use --force",
	.plan_offset = mirror_plan_offset,
	.least_offset = mirror_least_offset,
	.plan = mirror_plan,
	.start = mirror_start,
	.activated = mirror_activated,
	.warn_of_users = origin_warn_of_users,
	.contents_changed = mirror_contents_changed,
	.deactivating = origin_remember,
	.deactivated = origin_unmask,
	.add_store = mirror_add_store,
	.resize_store = mirror_resize_store,
	.resize = mirror_resize,
	.unplug = kernel_remove_device,
};
