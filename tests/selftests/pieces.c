// SPDX-License-Identifier: GPL-2.0
/* Pieces of extents, and a store's own settings. */
#include "parts.h"

/* A letter for each part from @offset on, read as one request: its byte, '.' for 0, or '?'. */
static const char *picture(const struct device *device, uint64_t offset, uint32_t nr_parts)
{
	AUTO_FREE char *data = xaligned(nr_parts * PART_BYTES);
	static char letters[4 * NR_PARTS + 1];

	if (device_read(device, data, nr_parts * PART_BYTES, offset))
		return "error";
	for (uint32_t i = 0; i < nr_parts; i++) {
		const char *part = data + i * PART_BYTES;

		letters[i] = (char)(memcmp(part, part + 1, PART_BYTES - 1) ? '?' : *part ?: '.');
	}
	letters[nr_parts] = '\0';
	return letters;
}

#define EXPECT_PARTS(offset, letters) \
	EXPECT_STREQ(letters, picture(&self->volume, offset, strlen(letters)))

/* The number of pieces in the dump, and the last one. */
static int dump_pieces(FIXTURE_T *self, struct hotblk_copy *last)
{
	struct nl_msg *message = with_u32(REQUEST(&self->link, GET_MAP), HOTBLK_A_PIECES, 0);
	int nr = 0;

	nl_send_auto(self->link.socket, message);
	nlmsg_free(message);
	for (;;) {
		AUTO_FREE unsigned char *buffer = NULL;
		struct sockaddr_nl sender;
		int bytes = nl_recv(self->link.socket, &sender, &buffer, NULL);

		if (bytes <= 0)
			return -EIO;
		for (struct nlmsghdr *at = (void *)buffer; nlmsg_ok(at, bytes);
		     at = nlmsg_next(at, &bytes)) {
			struct nlattr *list;

			if (at->nlmsg_type == NLMSG_DONE || at->nlmsg_type == NLMSG_ERROR)
				return nr;
			list = nlmsg_find_attr(at, GENL_HDRLEN, HOTBLK_A_COPY_LIST);
			for (size_t i = 0; i < nla_len(list) / sizeof(*last); i++, nr++)
				*last = ((struct hotblk_copy *)nla_data(list))[i];
		}
	}
}

TEST_F(volume, pieces_serve_a_read_only_if_they_have_all_of_it)
{
	struct hotblk_copy a = PARTS(3, 1, 3, 1, 7, 4), b = PARTS(3, 3, 2, 2, 9, 6), dumped = {};
	uint64_t reads;

	EXPECT_EQ(0, reported(self, HOTBLK_A_PIECE_BUCKETS));
	EXPECT_EQ(-ENOSPC, begin(self, a));
	ASSERT_EQ(0, enable_parts(self) ?: make_piece(self, a, 'a') ?: make_piece(self, b, 'b'));
	EXPECT_PARTS(AT(3, 1), "aaab");
	EXPECT_PARTS(AT(3, 3), "bb");
	EXPECT_PARTS(AT(3, 0), "...");
	EXPECT_PARTS(AT(3, 4), "..");
	EXPECT_EQ('a', range_read(&self->volume, AT(3, 2) - 512, 1024));
	EXPECT_EQ(5 * PART_BYTES, status(self)->copied_bytes);
	EXPECT_EQ(0, status(self)->devices[1].nr_copies);
	EXPECT_EQ(1, reported(self, HOTBLK_A_PIECES));
	EXPECT_EQ(1, reported(self, HOTBLK_A_SPLIT_SLOTS));
	EXPECT_EQ(2, dump_pieces(self, &dumped));
	EXPECT_EQ(0, memcmp(&b, &dumped, sizeof(b)));

	/* An extent that they do not cover is part of one run of misses. */
	reads = status(self)->reads;
	EXPECT_PARTS(AT(2, 7), "..........");
	EXPECT_EQ(reads + 1, status(self)->reads);
	ASSERT_EQ(0, make_piece(self, PARTS(3, 0, 1, 1, 8, 5), 'c'));
	EXPECT_PARTS(AT(2, 6), "..caaab");

	EXPECT_EQ(-ENOENT, drop(self, PARTS(3, 0, 3, 1, 7, 4)));
	EXPECT_EQ(-ENOENT, drop(self, PARTS(3, 1, 1, 1, 6, 0)));
	ASSERT_EQ(0, drop(self, a));
	EXPECT_PARTS(AT(3, 1), "....");
	EXPECT_EQ(1, reported(self, HOTBLK_A_SPLIT_SLOTS));
}

TEST_F(volume, a_write_reaches_the_pieces_that_it_overlaps_and_no_others)
{
	struct hotblk_copy a = PARTS(3, 1, 2, 1, 7, 2), b = PARTS(3, 2, 2, 1, 7, 0);
	struct hotblk_copy c = PARTS(3, 6, 2, 1, 7, 4), open = PARTS(3, 2, 2, 1, 7, 6);

	ASSERT_EQ(0, enable_parts(self) ?: make_piece(self, a, 'a') ?: make_piece(self, b, 'b'));
	ASSERT_EQ(0, make_piece(self, c, 'c') ?: begin(self, open));
	ASSERT_EQ(0, range_fill(&self->volume, AT(3, 2), PART_BYTES + 512, 'w'));
	EXPECT_STREQ("w?awcc..", picture(&self->disks[1], store_offset(self, b), NR_PARTS));
	EXPECT_EQ(-EAGAIN, commit(self, open));
	ASSERT_EQ(0, range_fill(&self->volume, AT(2, 0), 3 * EXTENT_BYTES, 'x'));
	EXPECT_STREQ("xxxxxx..", picture(&self->disks[1], store_offset(self, b), NR_PARTS));
	EXPECT_EQ(3, reported(self, HOTBLK_A_PIECES));
}

TEST_F(volume, a_slot_changes_its_use_only_when_it_is_empty_and_idle)
{
	struct hotblk_copy whole = { 3, 1, 7 }, all = PARTS(3, 0, 8, 1, 7, 0);
	struct hotblk_copy small = PARTS(4, 0, 1, 1, 7, 0);

	ASSERT_EQ(0, valve_insert(self, 1) ?: enable_parts(self) ?: make_copy(self, whole, 'c'));
	ASSERT_EQ(-EEXIST, begin(self, small));
	ASSERT_EQ(0,
		  valve_shut() ?: flight_start(&self->flight, &self->volume, 3, IOCB_CMD_PREAD, 0));
	ASSERT_EQ(0, drop(self, whole));
	ASSERT_EQ(-EBUSY, begin(self, small));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));

	ASSERT_EQ(0, make_piece(self, all, 'p'));
	EXPECT_EQ(-EEXIST, begin(self, COPY(4, 1, 7)));
	EXPECT_EQ(-EEXIST, begin(self, small));
	EXPECT_EQ(-EEXIST, begin(self, PARTS(3, 1, 7, 1, 7, 0)));
	EXPECT_EQ('p', read_through(self, all));
	ASSERT_EQ(0, valve_shut() ?: flight_write(&self->flight, &self->volume, 3, 'w'));
	ASSERT_EQ(0, drop(self, all));
	EXPECT_EQ(-EBUSY, begin(self, COPY(4, 1, 7)));
	EXPECT_EQ(-EBUSY, begin(self, small));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ(0, begin(self, small) ?: drop(self, small) ?: begin(self, whole));

	for (uint32_t i = 0; i < HOTBLK_MAX_PIECES; i++)
		ASSERT_EQ(0, make_piece(self, PARTS(5, i / 2, 1, 2, i / 8, i % 8), 'p'));
	EXPECT_EQ(-EMLINK, begin(self, PARTS(5, 0, 1, 2, 9, 0)));
	ASSERT_EQ(0, make_copy(self, COPY(5, 2, 9), 'c') ?: extent_fill(&self->volume, 5, 'w'));
	EXPECT_EQ('w', slot_read(self, COPY(5, 2, 1)));
}

TEST_F(volume, discards_errors_and_bypasses_drop_pieces)
{
	struct hotblk_copy piece = PARTS(3, 2, 2, 1, 7, 2), other = PARTS(3, 2, 2, 1, 7, 4);

	ASSERT_EQ(0, enable_parts(self) ?: make_piece(self, piece, 'p'));
	ASSERT_EQ(0, range_discard(&self->volume, AT(3, 0), EXTENT_BYTES));
	EXPECT_EQ(0, read_through(self, piece));

	ASSERT_EQ(0, make_piece(self, other, 'p') ?: break_sector(1, store_offset(self, other)));
	EXPECT_EQ(0, read_through(self, other));
	EXPECT_EQ(0, reported(self, HOTBLK_A_PIECES));

	ASSERT_EQ(0, watch_origin(self) ?: make_piece(self, piece, 'p'));
	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'w'));
	EXPECT_EQ(0, status(self)->nr_bypasses);
	ASSERT_EQ(0, extent_fill(&self->disks[0], 3, 'o'));
	EXPECT_EQ('o', read_through(self, piece));
	clock_sleep(MS_NS * 5 * GLANCE_MS);
	EXPECT_EQ('o', read_through(self, piece));

	piece.extent = 9;
	ASSERT_EQ(0, make_piece(self, piece, 'p') ?: break_sector(0, AT(9, 2)));
	EXPECT_EQ(-EIO, range_fill(&self->volume, AT(9, 2), PART_BYTES, 'w'));
	EXPECT_EQ(0, reported(self, HOTBLK_A_PIECES));
}

TEST_F(volume, a_reload_keeps_pieces_and_their_doubts)
{
	struct hotblk_copy last = PARTS(NR_EXTENTS, 1, 1, 1, 0, 3), kept = PARTS(3, 2, 2, 2, 7, 4);
	struct hotblk_copy aborted = PARTS(4, 0, 1, 1, 1, 1), open = PARTS(5, 0, 1, 1, 2, 2);
	struct kernel_device first = self->table.devices[1];

	self->table.sectors += 9;
	ASSERT_EQ(0, enable_parts(self) ?: begin(self, aborted) ?: attach(&self->link));
	EXPECT_EQ(-ENOENT, commit(self, aborted));
	ASSERT_EQ(0, make_piece(self, kept, 'k') ?: begin(self, open));
	EXPECT_EQ(1 << 1 | 1 << 2, doubtful_slots(self));
	ASSERT_EQ(0, reload(self) ?: make_piece(self, last, 'l'));
	EXPECT_EQ('l', range_read(&self->volume, volume_offset(last), 512));
	EXPECT_EQ(1 << 1 | 1 << 2, doubtful_slots(self));
	ASSERT_EQ(0, begin(self, COPY(6, 1, 1)) ?: drop(self, COPY(6, 1, 1)));
	EXPECT_EQ(1 << 1 | 1 << 2, doubtful_slots(self));

	self->table.sectors += EXTENT_SECTORS;
	self->table.devices[1] = self->table.devices[2];
	self->table.devices[2] = first;
	ASSERT_EQ(0, reload(self));
	EXPECT_EQ(5, reported(self, HOTBLK_A_PIECE_BUCKETS));
	EXPECT_EQ(1, reported(self, HOTBLK_A_PIECES));
	EXPECT_EQ(0, read_through(self, last));
	EXPECT_EQ('k', read_through(self, kept));
	ASSERT_EQ(0, extent_fill(&self->volume, 3, 'w'));
	EXPECT_EQ('w', read_stored(self, kept));
}

TEST_F(volume, only_a_local_store_is_written_without_fua)
{
	struct hotblk_copy local = { 3, 1, 7 }, remote = { 3, 2, 7 };
	struct hotblk_copy local_fill = { 4, 1, 8 }, remote_fill = { 4, 2, 8 };

	ASSERT_EQ(0, restart_disks(self, "cache_size", 8) ?: enable_parts(self));
	ASSERT_EQ(0, set_store(self, 1, HOTBLK_A_LOCAL, 1) ?: reload(self));
	ASSERT_EQ(0, begin(self, local) ?: commit(self, local));
	ASSERT_EQ(0, begin(self, remote) ?: commit(self, remote));
	memset(self->flight.data, 'w', EXTENT_BYTES);
	ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 3, IOCB_CMD_PWRITE, RWF_DSYNC));
	ASSERT_EQ(0, flight_wait(&self->flight, PATIENCE_MS) ?: extent_fill(&self->volume, 4, 'o'));
	ASSERT_EQ(0, begin(self, local_fill) ?: begin(self, remote_fill));
	ASSERT_EQ('o', extent_read(&self->volume, 4));
	ASSERT_EQ(0, fill(self, local_fill) ?: fill(self, remote_fill));
	ASSERT_EQ(0, fill_result(self, local_fill) ?: fill_result(self, remote_fill));
	EXPECT_EQ('w', read_stored(self, local));

	ASSERT_EQ(0, restart_disks(self, "cache_size", 8));
	EXPECT_EQ('w', extent_read(&self->disks[0], 3));
	EXPECT_EQ('w', read_stored(self, remote));
	EXPECT_EQ('o', read_stored(self, remote_fill));
	EXPECT_EQ(0, read_stored(self, local));
	EXPECT_EQ(0, read_stored(self, local_fill));
}

TEST_F(volume, the_origin_takes_the_reads_beyond_a_stores_limit)
{
	ASSERT_EQ(0, valve_insert(self, 1) ?: enable_parts(self));
	ASSERT_EQ(0, make_copy(self, COPY(3, 1, 0), 'c') ?:
			     make_piece(self, PARTS(4, 0, 8, 1, 1, 0), 'p'));
	ASSERT_EQ(0, set_store(self, 1, HOTBLK_A_MAX_IN_FLIGHT, 1) ?: valve_shut());
	ASSERT_EQ(0, flight_start(&self->flight, &self->volume, 3, IOCB_CMD_PREAD, 0));
	EXPECT_EQ(0, extent_read(&self->volume, 3));
	EXPECT_EQ(0, extent_read(&self->volume, 4));
	ASSERT_EQ(0, begin(self, COPY(3, 2, 0)));
	EXPECT_EQ(-ENODATA, fill(self, COPY(3, 2, 0)));
	ASSERT_EQ(0, make_copy(self, COPY(3, 2, 0), 'd') ?:
			     netlink_set_store(&self->link, 2, HOTBLK_A_COST_NS, 1000));
	EXPECT_EQ('d', extent_read(&self->volume, 3));
	ASSERT_EQ(0, valve_open() ?: flight_wait(&self->flight, PATIENCE_MS));
	EXPECT_EQ('c', self->flight.data[0]);
	EXPECT_EQ('p', extent_read(&self->volume, 4));
	EXPECT_EQ(0, status(self)->devices[1].reads_in_flight);

	netlink_close(&self->link);
	ASSERT_EQ(0, netlink_open(&self->link, self->volume.devno));
	EXPECT_EQ(0, reported(self, HOTBLK_A_MAX_IN_FLIGHT));
	EXPECT_EQ(0, reported(self, HOTBLK_A_KEEP_SECTORS));
}

TEST_HARNESS_MAIN
