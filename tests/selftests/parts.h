/* SPDX-License-Identifier: GPL-2.0 */
/* Pieces and fills on the fixture's volume, whose extents have 8 parts. */
#ifndef HOTBLK_SELFTESTS_PARTS_H
#define HOTBLK_SELFTESTS_PARTS_H

#include "raw.h"

#define PART_BYTES (HOTBLK_MIN_PART_SECTORS * SECTOR_BYTES)
#define NR_PARTS (EXTENT_SECTORS / HOTBLK_MIN_PART_SECTORS)
#define AT(extent, part) ((extent)*EXTENT_BYTES + (part)*PART_BYTES)

/* Which parts, and then where. */
#define PARTS(extent, first_part, nr_parts, device, slot, offset) \
	COPY(extent, HOTBLK_PIECE(device, offset, first_part, nr_parts), slot)

static inline int set_mirror(FIXTURE_T *self, uint32_t type, uint32_t value)
{
	return send_raw(&self->link, with_u32(REQUEST(&self->link, SET_MIRROR), type, value)).err;
}

static inline int set_store(FIXTURE_T *self, uint32_t device, uint32_t type, uint32_t value)
{
	struct nl_msg *message = with_u32(REQUEST(&self->link, SET_STORE), HOTBLK_A_INDEX, device);

	return send_raw(&self->link, with_u32(message, type, value)).err;
}

static inline int enable_parts(FIXTURE_T *self)
{
	return set_mirror(self, HOTBLK_A_PIECE_BUCKETS, 5) ?:
		       set_mirror(self, HOTBLK_A_KEEP_SECTORS, HOTBLK_MAX_KEEP_SECTORS);
}

/* A u32 of store 1, or else of the volume. */
static inline int reported(FIXTURE_T *self, uint32_t type)
{
	struct nl_msg *message = REQUEST(&self->link, GET);
	AUTO_FREE unsigned char *reply = NULL, *ack = NULL;
	struct nlattr *attr, *found = NULL;
	struct sockaddr_nl sender;
	int left;

	nl_send_auto(self->link.socket, message);
	nlmsg_free(message);
	if (nl_recv(self->link.socket, &sender, &reply, NULL) <= 0 ||
	    nl_recv(self->link.socket, &sender, &ack, NULL) <= 0)
		return -EIO;
	nla_for_each_attr(attr, nlmsg_attrdata((void *)reply, GENL_HDRLEN),
			  nlmsg_attrlen((void *)reply, GENL_HDRLEN), left) {
		if (nla_type(attr) == (int)type)
			found = attr;
		else if (nla_type(attr) == HOTBLK_A_DEVICE &&
			 nla_get_u32(nla_find(nla_data(attr), nla_len(attr), HOTBLK_A_INDEX)) == 1)
			found = nla_find(nla_data(attr), nla_len(attr), (int)type);
	}
	return found ? (int)nla_get_u32(found) : -ENOENT;
}

static inline size_t copy_bytes(struct hotblk_copy copy)
{
	return (HOTBLK_PIECE_NR_PARTS(copy.device) ?: NR_PARTS) * PART_BYTES;
}

static inline uint64_t volume_offset(struct hotblk_copy copy)
{
	return AT(copy.extent, HOTBLK_PIECE_FIRST_PART(copy.device));
}

static inline uint64_t store_offset(FIXTURE_T *self, struct hotblk_copy copy)
{
	return kernel_slot_offset(&self->table, HOTBLK_COPY_DEVICE(copy.device), copy.slot) +
	       HOTBLK_PIECE_OFFSET(copy.device) * PART_BYTES;
}

static inline struct device *store_of(FIXTURE_T *self, struct hotblk_copy copy)
{
	return &self->disks[HOTBLK_COPY_DEVICE(copy.device)];
}

/* What the volume gives for the copy's parts, and what its store has for them. */
static inline int read_through(FIXTURE_T *self, struct hotblk_copy copy)
{
	return range_read(&self->volume, volume_offset(copy), copy_bytes(copy));
}

static inline int read_stored(FIXTURE_T *self, struct hotblk_copy copy)
{
	return range_read(store_of(self, copy), store_offset(self, copy), copy_bytes(copy));
}

static inline int make_piece(FIXTURE_T *self, struct hotblk_copy copy, uint8_t byte)
{
	int err = begin(self, copy);

	err = err   ?:
		      range_fill(store_of(self, copy), store_offset(self, copy), copy_bytes(copy),
				 byte);
	return err ?: commit(self, copy);
}

static inline int fill_parts(FIXTURE_T *self, struct hotblk_copy copy, uint8_t first, uint8_t nr)
{
	return apply(self, (struct hotblk_change){ copy, HOTBLK_OP_COMMIT, HOTBLK_CHANGE_F_FILL,
						   .fill = { first, nr } });
}

static inline int fill(FIXTURE_T *self, struct hotblk_copy copy)
{
	return fill_parts(self, copy, HOTBLK_PIECE_FIRST_PART(copy.device),
			  copy_bytes(copy) / PART_BYTES);
}

/* Waits for a fill to end. 0: its copy is readable. -ENOENT: it is not. */
static inline int fill_result(FIXTURE_T *self, struct hotblk_copy copy)
{
	while (commit(self, copy) == -EBUSY)
		clock_sleep(MS_NS);
	return netlink_watch(&self->link, (struct hotblk_change){ copy, HOTBLK_OP_WATCH });
}

static inline int break_sector(uint32_t disk, uint64_t offset)
{
	AUTO_FREE char *path = xasprintf(NULLB "/" DISK_NAME "/badblocks", disk);
	AUTO_CLOSE int fd = open(path, O_WRONLY);
	unsigned long long sector = offset / SECTOR_BYTES;

	return fd < 0 || dprintf(fd, "+%llu-%llu", sector, sector) < 0 ? negative_errno() : 0;
}

/* Cuts the power of all disks, and makes the volume anew on them, with this attribute of null_blk. */
static inline int restart_disks(FIXTURE_T *self, const char *attribute, uint32_t value)
{
	int err = 0;

	for (uint32_t i = 0; i < self->table.nr_devices; i++) {
		device_close(&self->disks[i]);
		err = err ?: disk_set(i, "power", 0);
	}
	err = err ?: remove_volume(self);
	for (uint32_t i = 0; i < self->table.nr_devices; i++) {
		dev_t *devno = &self->table.devices[i].devno;

		err = err ?: disk_set(i, attribute, value) ?: disk_power_on(i, devno);
		err = err ?: device_open(&self->disks[i], *devno, DEVICE_WRITE);
	}
	err = err ?: create_device(&self->table);
	return err								   ?:
		       device_open(&self->volume, self->link.volume, DEVICE_WRITE) ?:
		       attach(&self->link);
}

#endif
