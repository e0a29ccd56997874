// SPDX-License-Identifier: GPL-2.0
#include <mntent.h>
#include <sys/stat.h>

#include "kernel/lvm.h"
#include "util/log.h"
#include "util/text.h"
#include "volume/mirror/attach.h"
#include "volume/mirror/origin.h"

static dev_t origin_of(const struct volume *volume)
{
	return volume->kernel.devices[HOTBLK_ORIGIN].devno;
}

int origin_take_size(struct volume *volume, const struct device *origin)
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
	record_set_size(record, sectors, record->sector_bytes);
	return 0;
}

int origin_check_identity(const struct volume *volume, dev_t devno)
{
	if (scan_match_origin(&volume->record, devno))
		return 0;
	return fail(-ENODEV,
		    "%s does not look like the origin of %s any more; "
		    "if it is, use 'start --origin' or 'reconnect --force'",
		    volume->record.origin_path, volume->name);
}

int origin_find(struct volume *volume, const char *given, dev_t *devno)
{
	const char *known = volume->record.origin_path;
	int err;

	if (volume->record.attachment) {
		*devno = attach_find_owner(&volume->record);
		if (given)
			return device_resolve(given, devno);
		return *devno ?
			       0 :
			       fail(-ENODEV,
				    "%s belongs under %s, which is not active; activate it, or name it with --origin",
				    volume->name, known);
	}
	if (!given && !is_uri(known))
		return scan_origin(&volume->record, devno);
	err = connections_resolve(&volume->connections, given ?: known, true, 0, devno);
	return err || given ? err : origin_check_identity(volume, *devno);
}

void origin_remember(struct volume *volume)
{
	struct identity seen, known = volume->record.origin;

	if (!volume->has_record || volume->record.attachment || volume->kernel.read_only ||
	    !device_responds(origin_of(volume)))
		return;
	identity_read(volume->kernel.journal.state ? volume->link.volume : origin_of(volume),
		      &seen);
	if (!strcmp(seen.content, known.content))
		return;
	STRING_SET(known.content, seen.content);
	record_set_origin(&volume->record, volume->record.origin_path, &known);
	volume_save_record(volume);
}

int origin_watch(struct volume *volume)
{
	AUTO_FREE struct hotblk_alias *aliases = NULL;
	uint32_t nr = volume->kernel.takes_aliases ?
			      stack_aliases(origin_of(volume), volume->kernel.sectors, &aliases) :
			      0;

	return nr ? netlink_set_aliases(&volume->link, aliases, nr) : 0;
}

void origin_announce(dev_t devno, const char *action)
{
	sysfs_announce(devno, action);
	for_each_devno(partition, sysfs_partitions(devno))
		sysfs_announce(partition, action);
}

void origin_mask(struct volume *volume)
{
	if (volume_refresh(volume))
		return;
	origin_watch(volume);
	if (volume->record.attachment)
		return;
	partitions_update(volume);
	if (volume->record.origin.content[0])
		signature_prefer(volume->link.volume);
	origin_announce(origin_of(volume), "change");
}

void origin_unmask(struct volume *volume)
{
	if (volume_device_uri(volume, HOTBLK_ORIGIN) || volume->record.attachment)
		return;
	partitions_reread(origin_of(volume));
	origin_announce(origin_of(volume), "change");
}

static void warn_if_member(const struct volume *volume, dev_t devno,
			   const struct signature *signature)
{
	struct device_path path = sysfs_path(devno);

	if (!strcmp(signature->type, "LVM2_member"))
		log_warning(
			"LVM sees the physical volume on %s twice now, there and in %s; "
			"put global_filter = [ \"r|^%s$|\" ] in the devices section of lvm.conf, "
			"better with its name in /dev/disk/by-id",
			path.text, volume->name, path.text);
	else if (text_has_word("linux_raid_member zfs_member bcache ceph_bluestore",
			       signature->type))
		log_warning("%s has a %s, which now shows in %s too; have its owner use the volume "
			    "alone, or put the volume on top of what it provides",
			    path.text, signature->description, volume->name);
}

static bool is_tag(const char *source, const char *name, const char *value)
{
	AUTO_FREE char *plain = xasprintf("%s=%s", name, value),
		       *quoted = xasprintf("%s=\"%s\"", name, value);

	return value[0] && (!strcmp(source, plain) || !strcmp(source, quoted));
}

static void warn_if_in_fstab(const struct volume *volume, dev_t devno,
			     const struct signature *signature)
{
	uint32_t number = devno == origin_of(volume) ? 0 : sysfs_number(devno, "partition");
	AUTO_FREE char *better = number ? xasprintf("%sp%u", volume->name, number) :
					  xasprintf("%s", volume->name);
	FILE *table = setmntent("/etc/fstab", "re");
	struct mntent *line;
	struct stat status;

	while (table && (line = getmntent(table))) {
		const char *source = line->mnt_fsname;

		if (is_tag(source, "UUID", signature->uuid) ||
		    is_tag(source, "LABEL", signature->label) ||
		    is_tag(source, "PARTUUID", signature->partition_uuid) ||
		    (!stat(source, &status) && S_ISBLK(status.st_mode) && status.st_rdev == devno))
			log_warning(
				"/etc/fstab mounts %s from %s, which can lead to the bare origin; write /dev/mapper/%s there",
				line->mnt_dir, source, better);
	}
	if (table)
		endmntent(table);
}

static void warn_of_users_of(const struct volume *volume, dev_t devno)
{
	struct signature signature;

	signature_probe(devno, &signature);
	warn_if_member(volume, devno, &signature);
	warn_if_in_fstab(volume, devno, &signature);
}

void origin_warn_of_users(struct volume *volume)
{
	if (volume->record.attachment)
		return;
	if (lvm_owns(origin_of(volume)))
		log_warning(
			"LVM does not know what is mounted from %s, so 'lvextend -r' cannot resize it, and "
			"'lvcreate -s' does not freeze it; 'hotblkctl attach' has neither limit",
			volume->name);
	for_each_devno(partition, sysfs_partitions(origin_of(volume)))
		warn_of_users_of(volume, partition);
	warn_of_users_of(volume, origin_of(volume));
}
