// SPDX-License-Identifier: GPL-2.0
#include "net/ceph.h"
#include "util/log.h"

struct librados librados;

int ceph_check(const struct ceph *self, int64_t err, const char *action)
{
	return err >= 0 ?
		       0 :
		       fail((int)err, "cannot %s %s: %s", action, self->place, strerror((int)-err));
}

uint64_t ceph_client_number(const char *name)
{
	return strtoull(name + strcspn(name, "0123456789"), NULL, 10);
}

char *ceph_object(const struct ceph *self, const char *suffix)
{
	return xasprintf("hotblk.%s%s", self->image_id, suffix);
}

int ceph_note(struct ceph *self, const char *name, const char *text)
{
	AUTO_FREE char *object = ceph_object(self, "");

	return ceph_check(self,
			  librados.rados_setxattr(self->pool, object, name, text, strlen(text)),
			  "write an object beside");
}

int ceph_recall(struct ceph *self, const char *name, char *text, size_t bytes)
{
	AUTO_FREE char *object = ceph_object(self, "");
	int length = librados.rados_getxattr(self->pool, object, name, text, bytes - 1);

	text[MAX(length, 0)] = '\0';
	return length == -ENOENT || length == -ENODATA ?
		       0 :
		       ceph_check(self, length, "read an object beside");
}

/* The library keeps quiet, and waits for nothing without an end. */
static int configure(rados_t cluster, const struct address *address)
{
	AUTO_FREE char *seconds = xasprintf("%u", CEPH_ANSWER_SECONDS);
	const char *const settings[][2] = {
		{ "log_file", "" },
		{ "admin_socket", "" },
		{ "log_to_stderr", "false" },
		{ "err_to_stderr", "false" },
		{ "client_mount_timeout", seconds },
		{ "rados_mon_op_timeout", seconds },
		{ "rados_osd_op_timeout", seconds },
	};
	int err = librados.rados_conf_read_file(cluster,
						address->conf_file[0] ? address->conf_file : NULL);

	/* CEPH_ARGS may have all that it takes. */
	if (!err || !address->conf_file[0])
		err = librados.rados_conf_parse_env(cluster, NULL);
	for (size_t i = 0; !err && i < ARRAY_SIZE(settings); i++)
		err = librados.rados_conf_set(cluster, settings[i][0], settings[i][1]);
	if (!err && address->keyring_file[0])
		err = librados.rados_conf_set(cluster, "keyring", address->keyring_file);
	return err;
}

static int read_mapping(struct ceph *self, const struct address *address, dev_t devno)
{
	char client[32];

	self->diskseq = sysfs_number(devno, "diskseq");
	self->snapshot_id = address->snapshot[0] ? sysfs_number(devno, "device/snap_id") : 0;
	if (!SYSFS_TEXT(devno, "device/image_id", self->image_id) ||
	    !SYSFS_TEXT(devno, "device/client_id", client))
		return fail(-ENODEV, "%s is not mapped any more", address->place);
	self->client = ceph_client_number(client);
	return 0;
}

int ceph_connect(struct ceph *self, const struct address *address)
{
	static const char *const names[] = { LIBRADOS_FUNCTIONS(LIBRARY_NAME) NULL };
	int err = library_load("librados.so.2", NULL, names, &librados);

	STRING_SET(self->place, address->place);
	err = err ?: librados.rados_create(&self->cluster, address->user[0] ? address->user : NULL);
	return err ?: configure(self->cluster, address) ?: librados.rados_connect(self->cluster);
}

int ceph_open(struct ceph *self, const struct address *address, dev_t devno)
{
	char mapped[40] = "", reached[40] = "";
	int err = read_mapping(self, address, devno);

	if (err)
		return err;
	err = self->cluster ? 0 : ceph_connect(self, address);
	err = err   ?:
		      librados.rados_ioctx_create2(self->cluster,
						   (int64_t)sysfs_number(devno, "device/pool_id"),
						   &self->pool);
	if (err)
		return ceph_check(self, err, "reach the cluster of");
	librados.rados_ioctx_set_namespace(self->pool, address->pool_namespace);
	librados.rados_cluster_fsid(self->cluster, reached, sizeof(reached));
	if (!SYSFS_TEXT(devno, "device/cluster_fsid", mapped) || strcmp(mapped, reached) != 0)
		return fail(-EXDEV, "ceph.conf now names another cluster than that of %s",
			    self->place);
	return 0;
}

void ceph_close(struct ceph *self)
{
	if (self->pool)
		librados.rados_ioctx_destroy(self->pool);
	if (self->cluster)
		librados.rados_shutdown(self->cluster);
	*self = (struct ceph){};
}
