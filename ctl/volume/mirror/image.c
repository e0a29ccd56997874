// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "meta/catalog.h"
#include "util/log.h"
#include "util/process.h"
#include "util/text.h"
#include "volume/mirror/image.h"

#define RENEWAL_NS (2 * SECOND_NS)

enum image_kind image_kind(const struct record *record)
{
	struct address address;

	if (!address_is_image(&address, record->origin_path))
		return IMAGE_NONE;
	return address.snapshot[0] ? IMAGE_SNAPSHOT : IMAGE_WRITABLE;
}

int image_open(const struct volume *volume, struct ceph *ceph)
{
	struct address address;

	return address_parse(&address, volume->record.origin_path) ?:
		       ceph_open(ceph, &address, volume->kernel.devices[HOTBLK_ORIGIN].devno);
}

void image_release(const struct volume *volume)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));
	struct address address;

	if (!catalog_load(volume->name, record))
		return;
	if (address_is_image(&address, record->origin_path))
		rbd_release(&address);
	for (uint32_t i = 0; i < record->nr_stores; i++) {
		if (address_is_image(&address, record->stores[i].path))
			rbd_release(&address);
	}
}

int image_require_tenure(struct volume *volume)
{
	if (image_kind(&volume->record) != IMAGE_WRITABLE)
		return 0;
	if (!volume->kernel.tenure.diskseq)
		return fail(
			-EOPNOTSUPP,
			"the loaded module is too old to keep copies of an image in Ceph; load the new one");
	return netlink_set_tenure(&volume->link,
				  &(struct hotblk_tenure){
					  .diskseq = volume->kernel.tenure.diskseq });
}

/* The keeper locks it, and it has that one's last complaint. Each activation has its own. */
static char *keeper_path(const struct volume *volume)
{
	return xasprintf(RUN_FOLDER "/%s.%" PRIu64 ".keeper", volume->name,
			 sysfs_number(volume->link.volume, "diskseq"));
}

static int open_keeper_file(const char *path)
{
	return open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
}

/* The lock is taken here, and lives on in the keeper's output. */
pid_t image_start_keeper(const struct volume *volume, const char *program)
{
	const char *const argv[] = { "hotblkctl", "unit", "keep", volume->name, NULL };
	AUTO_FREE char *path = keeper_path(volume);
	AUTO_CLOSE int fd = open_keeper_file(path);

	return fd < 0 || flock(fd, LOCK_EX | LOCK_NB) ? 0 : process_spawn(program, argv, fd);
}

/* The table is writable, or its stores would not be. */
static void forbid_writes(const struct volume *volume)
{
	AUTO_CLOSE int fd = open(sysfs_node(volume->link.volume).text, O_RDONLY | O_CLOEXEC);

	if (fd < 0 || ioctl(fd, BLKROSET, &(int){ 1 }))
		log_warning("cannot mark %s as read-only: %m; writes to it will fail",
			    volume->name);
}

static int renew(struct volume *volume, struct ceph *ceph, struct hotblk_tenure *tenure)
{
	if (ceph->snapshot_id || !volume->kernel.tenure.diskseq)
		return 0;
	return ceph_confirm(ceph, tenure) ?: netlink_set_tenure(&volume->link, tenure);
}

void image_activated(struct volume *volume)
{
	struct hotblk_tenure tenure = {};
	AUTO_CEPH struct ceph ceph = {};

	if (!image_kind(&volume->record))
		return;
	if (image_kind(&volume->record) == IMAGE_SNAPSHOT)
		forbid_writes(volume);
	if (!image_open(volume, &ceph) && !renew(volume, &ceph, &tenure))
		image_fetch_heat(volume, &ceph);
	image_require_tenure(volume);
	image_start_keeper(volume, "/proc/self/exe");
}

int image_keep(struct volume *volume)
{
	uint64_t activation = sysfs_number(volume->link.volume, "diskseq"), share_ns = 0;
	AUTO_FREE char *path = keeper_path(volume);
	struct hotblk_tenure tenure = {};
	AUTO_CEPH struct ceph ceph = {};
	struct timespec shared = {};

	if (!image_kind(&volume->record))
		return fail(-EINVAL, "the origin of %s is no image in Ceph", volume->name);
	/* A volume that has come to have this one's number has not been looked at by then. */
	while (!volume_refresh(volume) &&
	       sysfs_number(volume->link.volume, "diskseq") == activation) {
		int err = 0;

		if (!ceph.pool ||
		    ceph.diskseq !=
			    sysfs_number(volume->kernel.devices[HOTBLK_ORIGIN].devno, "diskseq")) {
			ceph_close(&ceph);
			err = image_open(volume, &ceph);
		}
		err = err ?: renew(volume, &ceph, &tenure);
		if (err && err != -ENOLCK)
			ceph_close(&ceph);
		if (!err && clock_now_ns() >= share_ns && image_heat_has_changed(volume, &shared)) {
			share_ns = clock_now_ns() + HEAT_SHARING_NS;
			image_share_heat(volume, &ceph);
		}
		clock_sleep(RENEWAL_NS);
		if (!err || lseek(STDERR_FILENO, 0, SEEK_END) > (off_t)KIB)
			(void)!truncate(path, 0);
	}
	unlink(path);
	return 0;
}

char *image_problem(const struct volume *volume)
{
	const struct hotblk_tenure *tenure = &volume->kernel.tenure;
	AUTO_FREE char *path = keeper_path(volume);
	char text[2 * KIB] = "", *last;

	if (!tenure->diskseq || tenure_clock_ns() < tenure->until_ns)
		return NULL;
	file_read(path, text, sizeof(text) - 1);
	last = strchr(text_last_line(text), ' '); /* after the program's name */
	return xasprintf("%s", last ? last + 1 : "Ceph has not confirmed this host's lock");
}
