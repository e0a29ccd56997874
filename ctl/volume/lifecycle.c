// SPDX-License-Identifier: GPL-2.0
#include "kernel/mapper.h"
#include "kernel/module.h"
#include "meta/catalog.h"
#include "meta/saved_map.h"
#include "util/log.h"
#include "util/loop.h"
#include "volume/commit.h"
#include "volume/fence.h"
#include "volume/grow.h"
#include "volume/lifecycle.h"
#include "volume/mirror/origin.h"
#include "volume/mirror/partitions.h"
#include "volume/mirror/plaintext.h"
#include "volume/pool/assembly.h"

/* The devices that are about to go into a table, held so that nobody takes them meanwhile. */
struct claims {
	uint32_t nr;
	struct device devices[HOTBLK_MAX_DEVICES];
};

static void release_claims(struct claims *claims)
{
	for (uint32_t i = 0; i < claims->nr; i++)
		device_close(&claims->devices[i]);
}

int volume_take_size(struct volume *volume, const struct device *origin)
{
	struct record *record = &volume->record;
	uint64_t sectors = origin->bytes / origin->sector_bytes *
			   (origin->sector_bytes / SECTOR_BYTES);

	if (!sectors)
		return fail(-ENOSPC, "%s is empty", origin->path);
	if (sectors < record->sectors)
		return fail(-ENOSPC,
			    "%s has %" PRIu64 " bytes, but %s has %" PRIu64
			    ", and a shrink would cut data off; "
			    "grow the origin back, or remove the volume and create it again",
			    origin->path, origin->bytes, record->name,
			    record->sectors * SECTOR_BYTES);
	if (sectors > (uint64_t)HOTBLK_MAX_EXTENTS * record->extent_sectors)
		return fail(-E2BIG, "%s would have over %u extents; use larger ones", origin->path,
			    HOTBLK_MAX_EXTENTS);
	record->sectors = sectors;
	return 0;
}

static int claim_origin(struct volume *volume, dev_t devno, struct claims *claims)
{
	struct device *origin = &claims->devices[claims->nr++];
	struct record *record = &volume->record;
	int err = connections_open(&volume->connections, origin, devno, DEVICE_EXCLUSIVE) ?:
			  volume_take_size(volume, origin);

	if (err)
		return err;
	if (origin->sector_bytes > SAVED_BLOCK_BYTES)
		return fail(-EINVAL, "%s has %u-byte sectors; at most 4096 are supported",
			    origin->path, origin->sector_bytes);
	if (record->sector_bytes && origin->sector_bytes != record->sector_bytes)
		return fail(-EINVAL, "%s has %u-byte sectors, but %s was made with %u-byte ones",
			    origin->path, origin->sector_bytes, record->name, record->sector_bytes);
	record->sector_bytes = origin->sector_bytes;
	STRING_SET(record->origin_path,
		   connections_uri(&volume->connections, devno) ?: origin->path);
	host_read(&record->host);
	identity_read(devno, &record->origin);

	volume->kernel = (struct kernel_volume){
		.sectors = record->sectors,
		.extent_sectors = record->extent_sectors,
		.read_only = sysfs_number(devno, "ro"),
		.nr_devices = 1,
		.devices[HOTBLK_ORIGIN].devno = devno,
	};
	return 0;
}

static int activate(struct volume *volume, struct claims *claims)
{
	char uuid[sizeof(DM_UUID_PREFIX) + UUID_STR_LEN] = DM_UUID_PREFIX;
	struct mapper_device device;
	int err;

	uuid_unparse_lower(volume->record.id, uuid + strlen(uuid));
	release_claims(claims);
	err = mapper_create(volume->name, uuid, &volume->kernel,
			    volume->record.copies ? &volume->cookie : NULL);
	if (err)
		return err;
	if (!mapper_find(volume->name, &device))
		return fail(-ENOENT, "%s went away as soon as it was activated", volume->name);
	volume->active = volume->has_record = true;
	return netlink_open(&volume->link, device.devno);
}

static int resolve_apart(struct volume *volume, const struct create_options *options, dev_t *devnos)
{
	int err = 0;

	if (options->nr_stores > RECORD_MAX_STORES)
		return fail(-E2BIG, "a volume can have at most %u stores", RECORD_MAX_STORES);
	for (uint32_t i = !options->origin; !err && i <= options->nr_stores; i++) {
		err = connections_resolve(&volume->connections,
					  i ? options->stores[i - 1] : options->origin, !i, 0,
					  &devnos[i]);
		for (uint32_t j = !options->origin; !err && j < i; j++)
			err = device_check_apart(devnos[j], devnos[i]);
	}
	return err;
}

static int check_not_store(const struct device *origin, uint32_t consent)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));

	if (label_read(origin, label) || !label->intact)
		return 0;
	if (host_is_other(&label->record.host))
		return store_check_host(&label->record, origin->path, consent);
	if (consent & STORE_FORCE)
		return 0;
	return fail(-EEXIST, "the origin %s is a store of the volume '%s'; %s", origin->path,
		    label->record.name,
		    label->record.copies ? "that is a pool, whose data --force would put at risk" :
					   "remove that, or use --force");
}

/* Is the device @last, which is open, one of the earlier ones under another name? */
static int check_distinct(const struct volume *volume, const struct claims *claims, uint32_t last)
{
	const struct device *device = &claims->devices[last];
	int err = 0;

	for (uint32_t i = !!volume->record.copies; !err && i < last; i++) {
		if (connections_uri(&volume->connections, device->devno) ||
		    connections_uri(&volume->connections, claims->devices[i].devno))
			err = device_check_distinct(&claims->devices[i], device);
	}
	return err;
}

static void begin_pool_table(struct volume *volume, bool read_only)
{
	host_read(&volume->record.host);
	volume->kernel = (struct kernel_volume){ .sectors = volume->record.sectors,
						 .extent_sectors = volume->record.extent_sectors,
						 .sector_bytes = volume->record.sector_bytes,
						 .read_only = read_only,
						 .nr_devices = 1 };
}

/* Its sectors are the largest that a store has. */
static int plan_pool(struct volume *volume, const struct create_options *options,
		     const struct claims *claims)
{
	struct record *record = &volume->record;
	int err;

	for (uint32_t i = 1; i < claims->nr; i++)
		record->sector_bytes = MAX(record->sector_bytes,
					   MIN(claims->devices[i].sector_bytes, LOG_BLOCK_BYTES));
	err = pool_take_size(record, options->pool_bytes);
	begin_pool_table(volume, false);
	return err;
}

static int plan_stores(struct volume *volume, const struct create_options *options,
		       const struct claims *claims)
{
	struct record *record = &volume->record;
	uint64_t other_bytes = 0;
	int err = 0;

	for (uint32_t i = 1; record->copies && i < claims->nr; i++)
		other_bytes += claims->devices[i].bytes;
	for (uint32_t i = 1; !err && i < claims->nr; i++) {
		const struct device *store = &claims->devices[i];

		other_bytes -= MIN(other_bytes, store->bytes);
		err = store_plan(store, connections_uri(&volume->connections, store->devno), record,
				 other_bytes, volume->consent);
		if (!err && record->copies)
			err = pool_name_domain(volume, store->devno, &options->domains);
		if (!err)
			volume_add_to_table(volume, i - 1, store->devno);
	}
	err = err ?: record->copies ? pool_check_domains(record) : 0;
	if (!err && record->copies)
		pool_join_domains(volume);
	else if (!err)
		plaintext_mark(volume);
	return err;
}

static int plan_volume(struct volume *volume, const struct create_options *options,
		       struct claims *claims)
{
	struct record *record = &volume->record;
	dev_t devnos[HOTBLK_MAX_DEVICES] = {};
	int err;

	uuid_generate(record->id);
	record->generation = 1;
	record->extent_sectors = options->extent_bytes / SECTOR_BYTES;
	record->copies = options->copies;
	record->domain_kind = options->domain_kind;
	STRING_SET(record->name, volume->name);
	STRING_SET(record->policy, options->policy);

	err = resolve_apart(volume, options, devnos);
	if (record->copies) {
		claims->devices[claims->nr++] = DEVICE_CLOSED;
	} else {
		err = err ?: claim_origin(volume, devnos[HOTBLK_ORIGIN], claims);
		err = err ?: check_not_store(&claims->devices[HOTBLK_ORIGIN], volume->consent);
	}
	for (uint32_t i = 1; !err && i <= options->nr_stores; i++) {
		struct device *store = &claims->devices[claims->nr++];

		err = connections_open(&volume->connections, store, devnos[i],
				       DEVICE_WRITE | DEVICE_EXCLUSIVE);
		err = err ?: check_distinct(volume, claims, i) ?: device_wait_unlocked(store);
	}
	if (!err && record->copies)
		err = plan_pool(volume, options, claims);
	return err ?: plan_stores(volume, options, claims);
}

/* Takes the labels of a volume that could not be made off its stores again. */
static void undo_create(struct volume *volume, struct claims *claims, uint32_t nr_labelled)
{
	release_claims(claims);
	for (uint32_t i = 1; i <= nr_labelled; i++) {
		struct device *store = &claims->devices[i];

		if (!device_open(store, store->devno, DEVICE_WRITE | DEVICE_EXCLUSIVE))
			label_erase(store);
	}
	catalog_forget(volume->name);
}

int volume_create(struct volume *volume, const struct create_options *options)
{
	CLEANUP(release_claims) struct claims claims = {};
	const struct record *record = &volume->record;
	int err = plan_volume(volume, options, &claims) ?: options->copies ? loop_check() : 0;
	uint32_t nr_labelled = 0;

	err = err ?: module_load();
	if (err)
		return err;
	while (!err && nr_labelled < record->nr_stores) {
		err = store_format(&claims.devices[nr_labelled + 1], record,
				   record->stores[nr_labelled].id);
		nr_labelled += !err;
		/* Two names for a blank disk show only now. */
		err = err ?: check_distinct(volume, &claims, nr_labelled);
	}
	if (!err && record->copies)
		err = pool_write_first_map(record, claims.devices);
	err = err ?: catalog_save(record, volume->transient);
	err = err ?: activate(volume, &claims);
	if (err && !volume->active)
		undo_create(volume, &claims, nr_labelled);
	return err;
}

/* Under another path it may be what the store was only the start of, so then 'resize' decides. */
static void note_store(struct volume *volume, uint32_t index, const struct device *device)
{
	const char *path = connections_uri(&volume->connections, device->devno) ?: device->path;
	struct record_store *store = &volume->record.stores[index];

	if (!volume->kernel.read_only && !strcmp(store->path, path))
		grow_store_to_fit(&volume->record, index, device);
	STRING_SET(store->path, path);
}

/* If another host has taken a store over, it may be using the origin too. */
static int claim_stores(struct volume *volume, struct claims *claims)
{
	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		struct record_store *store = &volume->record.stores[i];
		struct device *device = &claims->devices[claims->nr];
		int err = volume_open_store(volume, i, volume->kernel.read_only ? 0 : DEVICE_WRITE,
					    device);

		for (uint32_t j = 0; !err && j < claims->nr; j++)
			err = device_check_apart(claims->devices[j].devno, device->devno);
		if (err == -EREMOTE)
			return err;
		if (err) {
			device_close(device);
			log_warning("starting without the store last seen as %s%s", store->path,
				    err == -ENODEV ? ": no device has its label" : "");
			continue;
		}
		claims->nr++;
		note_store(volume, i, device);
		volume_add_to_table(volume, i, device->devno);
	}
	return 0;
}

int volume_check_origin(const struct volume *volume, dev_t devno)
{
	struct identity seen;

	identity_read(devno, &seen);
	if (identity_match(&volume->record.origin, &seen))
		return 0;
	return fail(-ENODEV,
		    "%s does not look like the origin of %s any more; "
		    "if it is, use 'start --origin' or 'reconnect --force'",
		    volume->record.origin_path, volume->name);
}

static int find_origin(struct volume *volume, const char *given, dev_t *devno)
{
	const char *known = volume->record.origin_path;

	if (!given && !is_uri(known))
		return scan_origin(&volume->record, devno);
	return connections_resolve(&volume->connections, given ?: known, true, 0, devno) ?:
		       given								 ? 0 :
			       volume_check_origin(volume, *devno);
}

static int start_mirror(struct volume *volume, const char *origin, bool read_only)
{
	CLEANUP(release_claims) struct claims claims = {};
	dev_t devno = 0;
	int err;

	err = volume_check_changeable(volume) ?: find_origin(volume, origin, &devno);
	err = err ?: claim_origin(volume, devno, &claims);
	err = err ?: module_load();
	if (err)
		return err;
	volume->kernel.read_only |= read_only;
	err = claim_stores(volume, &claims) ?: store_check_room(&volume->record);
	if (!err)
		plaintext_mark(volume);
	err = err ?: activate(volume, &claims);
	if (err)
		return err;
	/* Saving mends damaged and outdated labels, too. */
	return volume->kernel.read_only ? catalog_save(&volume->record, true) :
					  volume_save_record(volume);
}

/* A store that is left out keeps its label as it is, and comes back only as 'reconnect' allows. */
static int start_pool(struct volume *volume, const struct start_options *options,
		      uint64_t deadline_ns)
{
	AUTO_ASSEMBLY struct assembly assembly = ASSEMBLY_OF(&volume->record);
	struct record *record = &volume->record;
	int err = volume_check_changeable(volume) ?: loop_check();

	err = err   ?:
		      assembly_find(&assembly, volume, options->read_only ? 0 : DEVICE_WRITE,
				    options->without, deadline_ns);
	err = err ?: assembly_judge(&assembly, options->degraded) ?: module_load();
	if (!err && !options->degraded &&
	    log_scan_usable(&assembly.logs) != geometry_all(&assembly.pool.geometry))
		err = assembly_load(&assembly) ?: assembly_check_whole(&assembly);
	if (err)
		return err;
	volume->judged_generation = assembly.logs.newest->state.generation;
	begin_pool_table(volume, options->read_only);
	record->generation += !options->read_only;
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		const struct device *device = &assembly.pool.devices[i + 1];
		bool usable = log_scan_usable(&assembly.logs) >> (i + 1) & 1;

		if (usable)
			note_store(volume, i, device);
		else
			log_warning("starting without the store last seen as %s",
				    record->stores[i].path);
		volume_add_to_table(volume, i, usable ? device->devno : 0);
	}
	err = store_check_room(record) ?: catalog_save(record, options->read_only);
	for_each_device(device, err || options->read_only ? 0 : log_scan_usable(&assembly.logs))
		label_write(&assembly.pool.devices[device], record, record->stores[device - 1].id);
	devices_close(assembly.pool.devices);
	return err ?: activate(volume, &(struct claims){});
}

static void await_origin(struct volume *volume, uint64_t deadline_ns)
{
	const struct record *record = &volume->record;

	if (!catalog_load(volume->name, &volume->record) || record->copies ||
	    is_uri(record->origin_path))
		return;
	while (clock_now_ns() < deadline_ns && !scan_has_origin(record))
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
	if (err)
		return err;
	if (volume_is_pool(volume))
		return options->origin ?
			       fail(ERR_USAGE, "%s is a pool, and has no origin", volume->name) :
			       start_pool(volume, options, deadline_ns);
	if (options->without[0])
		return fail(ERR_USAGE,
			    "--without is for a pool; 'store remove' takes a store out of %s",
			    volume->name);
	return start_mirror(volume, options->origin, options->read_only);
}

void volume_remember_origin(struct volume *volume)
{
	struct identity seen;

	if (!volume->has_record || volume->record.copies || volume->kernel.read_only ||
	    !device_responds(volume->kernel.devices[HOTBLK_ORIGIN].devno))
		return;
	identity_read(volume->kernel.devices[HOTBLK_ORIGIN].devno, &seen);
	if (!strcmp(seen.content, volume->record.origin.content))
		return;
	STRING_SET(volume->record.origin.content, seen.content);
	volume_save_record(volume);
}

/* Waits until no controller has I/O to the devices in flight, and notes their connections. */
static int let_go(struct volume *volume)
{
	int err = 0;

	for (uint32_t i = 0; i < volume->kernel.nr_devices; i++) {
		AUTO_DEVICE struct device device = DEVICE_CLOSED;
		dev_t devno = volume->kernel.devices[i].devno;

		if (!devno)
			continue;
		connections_adopt(&volume->connections, volume_device_uri(volume, i) ?: "", devno);
		/* What a controller still has in a failed store is fenced, and may never end. */
		if (!err && volume->kernel.devices[i].state != HOTBLK_STATE_FAILED &&
		    !device_open(&device, devno, DEVICE_QUIET))
			err = device_wait_unlocked(&device);
	}
	return err;
}

int volume_deactivate(struct volume *volume)
{
	AUTO_FREE struct departure *departures = xcalloc(RECORD_MAX_STORES, sizeof(*departures));
	int err = volume_refresh(volume);

	volume_remember_origin(volume);
	for (uint32_t i = 0; !err && i < volume->record.nr_stores; i++)
		err = fence_begin_departure(volume, i, &departures[i]);
	err = err ?: partitions_remove(volume) ?: mapper_remove(volume->name);
	volume->active = err;
	if (volume->active)
		origin_cover(volume);
	err = err ?: let_go(volume);
	if (!volume->active && !kernel_is_pool(&volume->kernel) &&
	    !volume_device_uri(volume, HOTBLK_ORIGIN))
		origin_uncover(volume->kernel.devices[HOTBLK_ORIGIN].devno);
	for (uint32_t i = 0; i < volume->record.nr_stores; i++)
		fence_end_departure(&departures[i], volume->active || !err);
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
			err = plaintext_erase(&device, &volume->record, store) ?:
				      label_erase(&device)		       ?:
										 err;
			continue;
		}
		log_warning("the store last seen as %s is not online, and keeps its label",
			    store->path);
		plaintext_warn_if_left(store);
	}
	catalog_forget(volume->name);
	return err;
}
