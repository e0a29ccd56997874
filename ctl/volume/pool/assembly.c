// SPDX-License-Identifier: GPL-2.0
#include "replica/protection.h"
#include "util/log.h"
#include "util/units.h"
#include "volume/pool/assembly.h"

void assembly_free(struct assembly *assembly)
{
	snapshot_free(&assembly->pool);
}

int assembly_scan_logs(struct assembly *assembly, uint64_t activation)
{
	struct log_scan *logs = &assembly->logs;

	record_geometry(assembly->record, &assembly->pool.geometry);
	*logs = (struct log_scan){ .geometry = &assembly->pool.geometry,
				   .read = snapshot_read_store,
				   .context = &assembly->pool,
				   .activation = activation };
	for_each_device(device, geometry_all(&assembly->pool.geometry))
		logs->online |= assembly->pool.devices[device].fd >= 0 ? DEVICE_BIT(device) : 0;
	return log_scan_read(logs);
}

/* A label may have missed a change. Returns 1 if the record has gained stores. */
static int complete_record(struct assembly *self)
{
	const struct geometry *known = &self->logs.newest->members.geometry;
	struct record *record = self->record;
	uint32_t nr_before = record->nr_stores;

	record_set_size(record, MAX(record->sectors, known->sectors), record->sector_bytes);
	self->pool.geometry.sectors = record->sectors;
	for_each_device(device, geometry_all(known)) {
		const struct geometry_store *member = &known->stores[device];
		int index = record_find_store(record, member->id);
		struct record_store store = { .start_sector = member->start_sector,
					      .nr_slots = member->nr_slots,
					      .domain = member->domain };

		if (index >= 0) {
			store = record->stores[index];
			store.nr_slots = MAX(store.nr_slots, member->nr_slots);
			record_put_store(record, index, &store);
			self->pool.geometry.stores[index + 1].nr_slots = store.nr_slots;
			continue;
		}
		if (record->nr_stores == RECORD_MAX_STORES)
			return fail(-E2BIG, "the map and the labels of %s name over %u stores",
				    record->name, RECORD_MAX_STORES);
		uuid_copy(store.id, member->id);
		uuid_unparse_lower(member->id, store.path);
		record_put_store(record, record->nr_stores, &store);
	}
	if (record_count_slots(record) > HOTBLK_MAX_SLOTS)
		return fail(-E2BIG, "the map and the labels of %s name over %u slots", record->name,
			    HOTBLK_MAX_SLOTS);
	return record->nr_stores > nr_before;
}

static int scan_and_complete(struct assembly *self)
{
	int err = assembly_scan_logs(self, 0);

	if (!self->logs.online)
		return fail(-ENODEV, "none of the stores of %s is online", self->record->name);
	if (err == -EPROTO)
		return fail(err, "the map of %s is of a later hotblk", self->record->name);
	if (err)
		return fail(
			err,
			"no online store has a map of %s: it is damaged, or 'create' was cut short",
			self->record->name);
	return complete_record(self);
}

/* Returns true if none is missing. */
static bool open_stores(struct assembly *self, struct volume *volume, uint32_t flags,
			uint64_t left_out)
{
	bool all = true;

	for (uint32_t i = 0; i < volume->record.nr_stores; i++) {
		struct device *device = &self->pool.devices[i + 1];

		if (device->fd >= 0 || left_out >> i & 1)
			continue;
		if (!volume_open_store(volume, i, flags, device) && device_wait_unlocked(device))
			device_close(device);
		all &= device->fd >= 0;
	}
	return all;
}

int assembly_find(struct assembly *assembly, struct volume *volume, uint32_t flags,
		  const char *const *without, uint64_t deadline_ns)
{
	uint64_t left_out = 0;
	int result;

	for (; *without; without++) {
		result = volume_find_store(volume, *without);
		if (result < 0)
			return result;
		left_out |= DEVICE_BIT(result);
	}
	do {
		while (!open_stores(assembly, volume, flags, left_out) &&
		       clock_now_ns() < deadline_ns) {
			scan_pause(deadline_ns);
			scan_labels(&volume->scan);
		}
		result = scan_and_complete(assembly);
	} while (result > 0);
	return result;
}

struct image {
	struct device device;
	uuid_t id;
};

static int open_image(struct image *image, const char *path, struct record *record, bool first)
{
	AUTO_FREE struct label *label = xcalloc(1, sizeof(*label));
	int err = device_open_image(&image->device, path);

	if (err)
		return err;
	err = label_read(&image->device, label);
	if (err == -EPROTO)
		return fail(err, "%s has the label of a later hotblk", path);
	if (err)
		return fail(err, "%s %s", path,
			    err == -EBADMSG ?
				    "has a label that is damaged twice over; leave it out" :
				    "is not a store: it has no label");
	err = require_kind(record_ops(&label->record), pool, -EINVAL,
			   "%s is a store of the mirror volume %s, whose origin has all the data",
			   path, label->record.name);
	if (err)
		return err;
	if (!first && uuid_compare(label->record.id, record->id) != 0)
		return fail(-EINVAL, "%s is of another pool, named %s, than the stores before it",
			    path, label->record.name);
	if (first || label->record.generation > record->generation)
		*record = label->record;
	uuid_copy(image->id, label->store_id);
	return 0;
}

static int assign_images(struct assembly *self, struct image *images, uint32_t nr)
{
	for (uint32_t i = 0; i < nr; i++) {
		int index = record_find_store(self->record, images[i].id);

		if (index < 0 || images[i].device.fd < 0)
			continue;
		if (self->pool.devices[index + 1].fd >= 0)
			return fail(-EINVAL, "%s and %s are the same store; give one of them",
				    self->pool.devices[index + 1].path, images[i].device.path);
		self->pool.devices[index + 1] = images[i].device;
		images[i].device.fd = -1;
	}
	return 0;
}

int assembly_open_images(struct assembly *assembly, const char *const *paths)
{
	AUTO_FREE struct image *images = xcalloc(RECORD_MAX_STORES, sizeof(*images));
	uint32_t nr = 0;
	int result = 0;

	for (; !result && paths[nr] && nr < RECORD_MAX_STORES; nr++)
		result = open_image(&images[nr], paths[nr], assembly->record, !nr);
	if (!result && paths[nr])
		result = fail(-E2BIG, "a pool has at most %u stores", RECORD_MAX_STORES);
	for (result = result ?: 1; result > 0;)
		result = assign_images(assembly, images, nr) ?: scan_and_complete(assembly);
	for (uint32_t i = 0; i < nr; i++) {
		if (!result && images[i].device.fd >= 0)
			log_warning("%s is no longer a store of %s", images[i].device.path,
				    assembly->record->name);
		device_close(&images[i].device);
	}
	return result;
}

static char *list_stores(const struct assembly *self, uint64_t stores)
{
	char *text = NULL;
	size_t bytes;
	FILE *out = must(open_memstream(&text, &bytes));

	for_each_device(device, stores & geometry_all(&self->pool.geometry))
		fprintf(out, "%s%s", ftell(out) ? ", " : "",
			self->pool.devices[device].fd >= 0 ? self->pool.devices[device].path :
							     self->record->stores[device - 1].path);
	fclose(out);
	return text;
}

const char *assembly_rejection(const struct assembly *assembly, uint32_t device)
{
	return assembly->logs.diverged >> device & 1 ?
		       "has run apart from the other stores" :
		       "is older than when it was last seen, like a restored image";
}

int assembly_check_quorum(const struct assembly *assembly, bool degraded)
{
	const struct log_scan *logs = &assembly->logs;
	AUTO_FREE char *one = list_stores(assembly, logs->diverged ?
							    logs->members & logs->online :
							    (logs->members | logs->agreed) &
								    ~logs->witnesses);
	AUTO_FREE char *other = list_stores(assembly, logs->diverged);

	if (logs->diverged)
		return fail(
			-ENOTUNIQ,
			"%s has run as two halves, which cannot be merged: %s, and %s. "
			"'export --degraded' reads either; 'start --degraded --without STORE...' gives one up",
			assembly->record->name, one, other);
	for_each_device(device, logs->rolled_back)
		log_warning("%s is left out, as it %s", assembly->pool.devices[device].path,
			    assembly_rejection(assembly, device));
	if (degraded || log_scan_has_quorum(logs))
		return 0;
	return fail(-ENODEV,
		    "%s has no quorum: newer data may be on %s, whose map is not online; "
		    "attach that, or use --degraded to do without it",
		    assembly->record->name, one);
}

int assembly_load(struct assembly *assembly)
{
	table_init(&assembly->pool.table, &assembly->pool.geometry);
	assembly->pool.online = log_scan_usable(&assembly->logs);
	if (!log_scan_load(&assembly->logs, assembly->pool.online, &assembly->pool.table))
		return 0;
	return fail(-EBADMSG, "the newest map of %s is damaged on each online store",
		    assembly->record->name);
}

int assembly_check_whole(const struct assembly *assembly)
{
	uint64_t usable = log_scan_usable(&assembly->logs);
	AUTO_FREE char *missing = list_stores(assembly, ~usable);
	struct protection_counts census;

	protection_count(&assembly->pool.table, usable, 0, &census);
	if (!census.by_protection[0])
		return 0;
	return fail(
		-ENODEV,
		"%s of %s is only on %s; attach that, or use --degraded to go on without that data",
		format_size(census.by_protection[0] *
			    geometry_extent_bytes(&assembly->pool.geometry))
			.text,
		assembly->record->name, missing);
}
