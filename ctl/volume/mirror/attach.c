// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>
#include <unistd.h>

#include "kernel/layer.h"
#include "kernel/lvm.h"
#include "meta/catalog.h"
#include "util/log.h"
#include "util/text.h"
#include "volume/mirror/attach.h"

#define CRYPT_KEY 1 /* the numbers of its arguments */
#define CRYPT_DEVICE 3

/* The owner may load such a table while its copy is still in use, as they keep no state of their own. */
#define STATELESS_TARGETS "linear striped thin snapshot-origin zero error delay flakey"

static bool is_crypt(const struct mapper_table *table)
{
	return table->nr == 1 && !strcmp(table->segments->target, "crypt");
}

static dev_t crypt_device(const struct mapper_table *table)
{
	return sysfs_parse_devno(mapper_argument(table->segments, CRYPT_DEVICE));
}

static const char *unfit_target(const struct mapper_table *table)
{
	for (uint32_t i = 0; i < table->nr; i++) {
		if (!text_has_word(STATELESS_TARGETS, table->segments[i].target))
			return table->segments[i].target;
	}
	return NULL;
}

static int check_movable(const struct mapper_table *table, dev_t owner)
{
	const char *target = unfit_target(table);
	struct device_path path = sysfs_path(owner);

	if (!table->nr)
		return fail(-ENODEV, "%s has no table", path.text);
	if (!target)
		return 0;
	if (!strcmp(target, "hotblk"))
		return fail(-EEXIST, "%s has a hotblk volume already", path.text);
	if (!strcmp(target, "multipath"))
		return fail(
			-EINVAL,
			"the kernel lets no other table take the place of that of %s, which is "
			"a multipath device; attach to the logical volumes or partitions on it, or "
			"use 'hotblkctl create'",
			path.text);
	return fail(-EINVAL,
		    "%s is a '%s' device, whose table cannot be in use twice; attach to a plain or "
		    "thin logical volume on top of it, or use 'hotblkctl create'",
		    path.text, target);
}

/* cryptsetup takes a key out of the kernel's keyring again once dm-crypt has read it. */
static int check_key(const struct mapper_table *table, dev_t owner)
{
	struct device_path path = sysfs_path(owner);

	if (!is_crypt(table))
		return fail(-EINVAL, "%s is no longer a dm-crypt device", path.text);
	if (mapper_argument(table->segments, CRYPT_KEY)[0] != ':')
		return 0;
	return fail(-ENOKEY,
		    "the table of %s cannot be changed, as its key came through the kernel's "
		    "keyring; run 'cryptsetup refresh --disable-keyring %s' first",
		    path.text, basename(path.text));
}

static int check_unclaimed(dev_t owner)
{
	struct identity identity;

	identity_read_names(owner, &identity);
	for_each_record(record) {
		if (record->attachment && identity_match(&record->origin, &identity))
			return fail(
				-EEXIST,
				"the stopped volume %s belongs under %s; start it, or detach it first",
				record->name, sysfs_path(owner).text);
	}
	return 0;
}

int attach_plan(struct volume *volume, dev_t *owner)
{
	AUTO_TABLE struct mapper_table table = {}, below = {};
	char name[DM_NAME_BYTES];

	if (!SYSFS_TEXT(*owner, "dm/name", name))
		return fail(
			-EINVAL,
			"%s is not a device-mapper device, so it has no table to swap; unmount it, "
			"run 'hotblkctl create %s --origin %s --store DEV', and mount /dev/mapper/%s",
			sysfs_path(*owner).text, volume->name, sysfs_path(*owner).text,
			volume->name);
	mapper_read_table(*owner, &table);
	if (!is_crypt(&table)) {
		record_set_attachment(&volume->record, ATTACHED_IN_PLACE);
		return check_movable(&table, *owner) ?: check_unclaimed(*owner);
	}
	if (layers_name_volume(crypt_device(&table), name))
		return fail(-EEXIST, "%s has the hotblk volume %s under it already",
			    sysfs_path(*owner).text, name);
	mapper_read_table(crypt_device(&table), &below);
	if (below.nr && !unfit_target(&below)) {
		*owner = crypt_device(&table);
		return attach_plan(volume, owner);
	}
	record_set_attachment(&volume->record, ATTACHED_UNDER_CRYPT);
	return check_key(&table, *owner) ?: check_unclaimed(*owner);
}

dev_t attach_find_owner(const struct record *record)
{
	const struct identity *known = &record->origin;
	const char *wanted = known->hardware[0] ? known->hardware : known->name;
	char text[DM_UUID_BYTES];

	for_each_devno(devno, sysfs_list()) {
		if (SYSFS_TEXT(devno, known->hardware[0] ? "dm/uuid" : "dm/name", text) &&
		    !strncmp(wanted, text, strlen(text)) && !strcmp(wanted + strlen(text), "@0") &&
		    sysfs_number(devno, "size"))
			return devno;
	}
	return 0;
}

static int lock_owner(struct volume *volume, dev_t owner)
{
	return volume->owner_lock_fd > 0 ? 0 : lvm_lock(owner, &volume->owner_lock_fd);
}

/*
 * Keeps LVM from changing the device, and reads its table. To load over a table that the owner
 * has loaded but not resumed, or to resume for the owner, would undo the owner's change.
 */
static int seize(struct volume *volume, dev_t owner, struct mapper_table *table)
{
	int err = lock_owner(volume, owner);

	mapper_read_table(owner, table);
	if (!err && (table->changing || !table->nr))
		return fail(-EBUSY, "%s is suspended, or its owner is changing it; try again",
			    sysfs_path(owner).text);
	return err;
}

int attach_find_data(struct volume *volume, dev_t owner, dev_t *data)
{
	AUTO_TABLE struct mapper_table table = {};
	int err = seize(volume, owner, &table);

	*data = owner;
	if (err)
		return err;
	if (volume->record.attachment == ATTACHED_IN_PLACE)
		return check_movable(&table, owner);
	err = check_key(&table, owner);
	if (!err)
		*data = crypt_device(&table);
	return err;
}

static int swap_in(dev_t owner, const struct mapper_table *from, const struct kernel_volume *table)
{
	AUTO_TABLE struct mapper_table next = {};

	mapper_table_add_volume(&next, table);
	next.read_only = from->read_only;
	return mapper_swap(owner, from, &next, false);
}

/* The origin is marked for removal while this has it open, so it goes unless the table takes it. */
static int displace_table(struct volume *volume, const struct kernel_volume *table)
{
	AUTO_FREE char *name = xasprintf("%s" ORIGIN_SUFFIX, volume->name);
	AUTO_FREE char *uuid = lvm_private_uuid(volume->record.id);
	AUTO_FREE struct kernel_volume *next = xcalloc(1, sizeof(*next));
	AUTO_DEVICE struct device origin = DEVICE_CLOSED;
	AUTO_TABLE struct mapper_table own = {};
	dev_t hidden = 0;
	int err = seize(volume, volume->owner, &own) ?: check_movable(&own, volume->owner);

	if (!err && sysfs_number(volume->owner, "size") != table->sectors)
		return fail(-EAGAIN, "%s has just been resized; try again",
			    sysfs_path(volume->owner).text);
	err = err ?: mapper_create_hidden(name, uuid, &own, false, &hidden);
	if (err)
		return err;
	err = device_open(&origin, hidden, 0);
	mapper_remove_when_unused(name);
	*next = *table;
	kernel_attach(next, hidden);
	return err ?: swap_in(volume->owner, &own, next);
}

static int restack_crypt(struct volume *volume, dev_t owner, dev_t from, dev_t to)
{
	AUTO_TABLE struct mapper_table own = {}, next = {};
	int err = seize(volume, owner, &own) ?: check_key(&own, owner);
	const struct mapper_segment *segment = own.segments;

	if (err)
		return err;
	if (crypt_device(&own) != from)
		return fail(-EAGAIN, "the owner of %s has just changed it; try again",
			    sysfs_path(owner).text);
	mapper_table_add(&next, segment->sectors, segment->target, "%.*s%u:%u %s",
			 (int)(mapper_argument(segment, CRYPT_DEVICE) - segment->arguments),
			 segment->arguments, major(to), minor(to),
			 mapper_argument(segment, CRYPT_DEVICE + 1));
	next.read_only = own.read_only;
	return mapper_swap(owner, &own, &next, false);
}

static int go_under_crypt(struct volume *volume, const struct kernel_volume *table)
{
	AUTO_FREE char *name = xasprintf("%s" VOLUME_SUFFIX, volume->name);
	AUTO_FREE char *node = xasprintf("/dev/mapper/%s", name);
	AUTO_FREE char *uuid = xasprintf(DM_UUID_PREFIX "%s", format_uuid(volume->record.id).text);
	AUTO_DEVICE struct device held = DEVICE_CLOSED;
	AUTO_TABLE struct mapper_table own = {};
	dev_t devno = 0;
	int err;

	mapper_table_add_volume(&own, table);
	/* cryptsetup looks for its header there. */
	err = mapper_create_hidden(name, uuid, &own, true, &devno);
	if (err)
		return err;
	err = device_open(&held, devno, 0);
	mapper_remove_when_unused(name);
	mknod(node, S_IFBLK | 0600, devno); /* which the library has deleted if there is no udev */
	return err   ?:
		       restack_crypt(volume, volume->owner, table->devices[HOTBLK_ORIGIN].devno,
				     devno);
}

int volume_attach(struct volume *volume)
{
	int err = volume_load_layered(volume, &volume->kernel,
				      volume->record.attachment == ATTACHED_IN_PLACE ?
					      displace_table :
					      go_under_crypt);

	volume_unlock_owner(volume);
	return err;
}

/* With a table of the owner's in its place, the former origin must not come back. */
static int seize_volume(struct volume *volume, struct mapper_table *table)
{
	int err = seize(volume, volume->link.volume, table);

	if (!err && strcmp(table->segments->target, "hotblk") != 0)
		return fail(-EAGAIN, "the owner of %s has just changed it; try again",
			    sysfs_path(volume->link.volume).text);
	return err;
}

int attach_reload(struct volume *volume, const struct kernel_volume *table)
{
	AUTO_TABLE struct mapper_table live = {};
	int err = seize_volume(volume, &live) ?: swap_in(volume->link.volume, &live, table);

	volume_unlock_owner(volume);
	return err;
}

static int put_table_back(struct volume *volume)
{
	AUTO_TABLE struct mapper_table live = {}, own = {};
	int err = seize_volume(volume, &live);

	if (err)
		return err;
	mapper_read_table(volume->kernel.devices[HOTBLK_ORIGIN].devno, &own);
	if (!own.nr)
		return fail(-EIO, "cannot read the former table of %s",
			    sysfs_path(volume->link.volume).text);
	return mapper_swap(volume->link.volume, &live, &own, false);
}

/* A command may have been killed between loading a table and resuming. An owner's own load stays. */
static void take_back_load(struct volume *volume, dev_t owner, dev_t origin)
{
	AUTO_TABLE struct mapper_table live = {}, next = {}, former = {};

	mapper_read_next_table(owner, &next);
	if (!next.nr || lock_owner(volume, owner) || sysfs_number(owner, "dm/suspended"))
		return;
	mapper_read_next_table(owner, &next);
	mapper_read_table(owner, &live);
	mapper_read_table(origin, &former);
	if (next.nr &&
	    (!strcmp(next.segments->target, "hotblk") || mapper_tables_equal(&next, &former) ||
	     (is_crypt(&next) && is_crypt(&live) && crypt_device(&next) != crypt_device(&live))))
		mapper_clear(owner);
}

int attach_deactivate(struct volume *volume)
{
	dev_t owner = volume->kernel.attached ? volume->link.volume :
						sysfs_holder(volume->link.volume);
	AUTO_TABLE struct mapper_table table = {};
	int err = 0;

	take_back_load(volume, owner, volume->kernel.devices[HOTBLK_ORIGIN].devno);
	mapper_read_table(owner, &table);
	if (volume->kernel.attached)
		err = put_table_back(volume);
	else if (is_crypt(&table) && crypt_device(&table) == volume->link.volume)
		err = restack_crypt(volume, owner, volume->link.volume,
				    volume->kernel.devices[HOTBLK_ORIGIN].devno);
	if (!err)
		volume_clean_up(volume);
	return err;
}

/* Without udev, nobody deletes the node of a device that the kernel has removed by itself. */
int volume_clean_up(struct volume *volume)
{
	AUTO_FREE char *node = xasprintf("/dev/mapper/%s" VOLUME_SUFFIX, volume->name);
	dev_t hidden = layers_find(volume->name, ORIGIN_SUFFIX) ?:
			       layers_find(volume->name, VOLUME_SUFFIX);
	int err;

	if (hidden)
		take_back_load(volume, sysfs_holder(hidden), hidden);
	err = layer_await_gone(volume->name, ORIGIN_SUFFIX) ?:
		      layer_await_gone(volume->name, VOLUME_SUFFIX);
	if (!err)
		unlink(node);
	return err;
}

bool attach_is_wanted(const struct record *record)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/%s.stopped", record->name);

	return record->attachment && access(path, F_OK);
}

void attach_set_wanted(const char *name, bool wanted)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/%s.stopped", name);

	if (wanted)
		unlink(path);
	else
		file_replace(path, "", 0, false);
}
