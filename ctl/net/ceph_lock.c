// SPDX-License-Identifier: GPL-2.0
/*
 * Ceph stops the I/O of a host that has lost the lock, but a hit needs no I/O to Ceph. So a host
 * serves copies only for TENURE_NS after it has seen the lock as its own, and signs our object
 * before it looks. Whoever takes the lock after that finds the signature, and waits that long.
 */
#include <time.h>
#include <xxhash.h>

#include "net/ceph.h"
#include "util/log.h"

#define SIGNATURE "serving." /* and the client's number, as the name of an attribute */
#define OUTWAIT_NS (TENURE_NS + TENURE_NS / 10) /* the other host's clock may be slower */

uint64_t tenure_clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec * SECOND_NS + now.tv_nsec;
}

static char *own_signature(const struct ceph *self)
{
	return xasprintf(SIGNATURE "%" PRIu64, self->client);
}

int ceph_read_holder(rados_ioctx_t pool, const char *header, struct lock_holder *holder)
{
	char tag[LOCK_TEXT_BYTES], client[LOCK_TEXT_BYTES];
	size_t bytes[] = { sizeof(tag), sizeof(tag), sizeof(tag), sizeof(tag) };
	int exclusive = 0;
	ssize_t nr;

	*holder = (struct lock_holder){};
	nr = librados.rados_list_lockers(pool, header, "rbd_lock", &exclusive, tag, &bytes[0],
					 client, &bytes[1], holder->cookie, &bytes[2],
					 holder->address, &bytes[3]);
	if (nr == 1 && exclusive && !strcmp(tag, "internal"))
		holder->client = ceph_client_number(client);
	return (int)MIN(nr, 0);
}

/* The driver takes the lock with a new cookie whenever it may have been without it. */
static int read_lock(struct ceph *self, uint64_t *id)
{
	AUTO_FREE char *header = xasprintf(IMAGE_HEADER, self->image_id);
	struct lock_holder holder;
	int err = ceph_read_holder(self->pool, header, &holder);

	if (err)
		return ceph_check(self, err, "read the lock of");
	if (!holder.client || holder.client != self->client)
		return fail(
			-ENOLCK,
			"this host has lost the lock of %s; stop the volume, and start it again",
			self->place);
	*id = XXH3_64bits_withSeed(holder.cookie, strlen(holder.cookie), self->client) | 1;
	return 0;
}

/* A holder in between has taken the signature away, so each new tenure signs again. */
int ceph_confirm(struct ceph *self, struct hotblk_tenure *tenure)
{
	AUTO_FREE char *signature = own_signature(self);
	uint64_t signed_id = tenure->id, id = 0;

	for (;;) {
		uint64_t asked_ns = tenure_clock_ns();
		int err = read_lock(self, &id);

		if (!err && id == signed_id) {
			*tenure = (struct hotblk_tenure){ self->diskseq, id, asked_ns + TENURE_NS };
			return 0;
		}
		err = err ?: ceph_note(self, signature, "1");
		if (err)
			return err;
		signed_id = id;
	}
}

/* The signatures go only after the wait, which a killed command leaves for the next to do again. */
int ceph_outwait_others(struct ceph *self)
{
	AUTO_FREE char *object = ceph_object(self, "");
	uint64_t until_ns = tenure_clock_ns() + OUTWAIT_NS;
	const char *name, *value;
	rados_xattrs_iter_t list;
	size_t bytes;
	int err = librados.rados_getxattrs(self->pool, object, &list);

	if (err)
		return err == -ENOENT ? 0 : ceph_check(self, err, "read an object beside");
	while (!(err = librados.rados_getxattrs_next(list, &name, &value, &bytes)) && name) {
		if (strncmp(name, SIGNATURE, strlen(SIGNATURE)) != 0)
			continue;
		if (tenure_clock_ns() < until_ns)
			log_info("the last host of %s did not stop its volume; waiting %" PRIu64
				 " s for its copies to expire",
				 self->place, OUTWAIT_NS / SECOND_NS);
		while (tenure_clock_ns() < until_ns)
			clock_sleep(100 * MS_NS);
		librados.rados_rmxattr(self->pool, object, name);
	}
	librados.rados_getxattrs_end(list);
	return ceph_check(self, err, "read an object beside");
}

void ceph_resign(struct ceph *self)
{
	AUTO_FREE char *object = ceph_object(self, ""), *signature = own_signature(self);

	librados.rados_rmxattr(self->pool, object, signature);
}
