// SPDX-License-Identifier: GPL-2.0
/*
 * The driver puts a holder that has gone silent on the blocklist, but only for an hour, after which
 * that one would write on as if it had the lock. Ceph does not prolong an entry. So ours, which
 * lasts much longer, is made before the image is mapped, and by the driver's rule: the holder no
 * longer watches the image's header.
 */
#include "net/ceph.h"

#define BAR_SECONDS (365 * 86400U)
#define CALL_MS 3000
#define MAX_CALLS 20 /* Ceph forgets a silent watcher after 30 s */

enum presence {
	HOLDER_GONE,
	HOLDER_SILENT,
	HOLDER_ANSWERS,
};

/* To a watcher an empty call says no more than that the header may have changed. */
static int call(rados_ioctx_t pool, const char *header, uint64_t client)
{
	size_t bytes = 0, nr_answers = 0, nr_silences = 0;
	struct notify_timeout_t *silences = NULL;
	struct notify_ack_t *answers = NULL;
	int presence = HOLDER_GONE;
	char *reply = NULL;
	int err = librados.rados_notify2(pool, header, "", 0, CALL_MS, &reply, &bytes);

	if (bytes)
		err = librados.rados_decode_notify_response(reply, bytes, &answers, &nr_answers,
							    &silences, &nr_silences);
	librados.rados_buffer_free(reply);
	if (err || !bytes)
		return err ?: -EPROTO;
	for (size_t i = 0; i < nr_silences; i++)
		presence = silences[i].notifier_id == client ? HOLDER_SILENT : presence;
	for (size_t i = 0; i < nr_answers; i++)
		presence = answers[i].notifier_id == client ? HOLDER_ANSWERS : presence;
	librados.rados_free_notify_response(answers, nr_answers, silences);
	return presence;
}

/* One that has let go in good order watches no more either, so the lock is read again afterwards. */
static int find_gone_holder(struct ceph *self, rados_ioctx_t pool, const char *header)
{
	struct lock_holder called = {}, holder;
	int presence = HOLDER_SILENT;

	for (uint32_t i = 0; i < MAX_CALLS; i++) {
		int err = ceph_read_holder(pool, header, &holder);

		if (err || !holder.client)
			return err;
		if (presence == HOLDER_GONE && !memcmp(&holder, &called, sizeof(holder))) {
			STRING_SET(self->gone_holder, holder.address);
			return 0;
		}
		called = holder;
		presence = call(pool, header, holder.client);
		if (presence < 0)
			return presence;
		if (presence == HOLDER_ANSWERS)
			return -EROFS;
	}
	return -ETIMEDOUT;
}

int ceph_find_gone_holder(struct ceph *self, const struct address *address)
{
	AUTO_FREE char *name = xasprintf("rbd_id.%s", address->name), *header = NULL;
	char id[sizeof(uint32_t) + sizeof(self->image_id)] = ""; /* after its length */
	rados_ioctx_t pool;
	int err = librados.rados_ioctx_create(self->cluster, address->host, &pool);

	if (!err) {
		librados.rados_ioctx_set_namespace(pool, address->pool_namespace);
		err = librados.rados_read(pool, name, id, sizeof(id) - 1, 0);
		header = xasprintf(IMAGE_HEADER, id + sizeof(uint32_t));
		err = MIN(err, 0) ?: find_gone_holder(self, pool, header);
		librados.rados_ioctx_destroy(pool);
	}
	return err == -ENOENT ? -ENXIO : err;
}

int ceph_bar_gone_holder(struct ceph *self)
{
	if (!self->gone_holder[0])
		return 0;
	return ceph_check(self,
			  librados.rados_blocklist_add(self->cluster, self->gone_holder,
						       BAR_SECONDS),
			  "put on the blocklist the last host of");
}
