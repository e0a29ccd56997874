/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the stores' saved maps into the planner, and writes back the blocks that change. */
#ifndef HOTBLK_DAEMON_SAVER_H
#define HOTBLK_DAEMON_SAVER_H

#include "device/device.h"
#include "meta/saved_map.h"
#include "plan/planner.h"
#include "util/loop.h"

struct saver {
	/* The caller's to set. */
	struct loop *loop;
	struct planner *planner;
	const struct kernel_volume *kernel;
	const struct device *devices;
	const uint8_t *volume_id;

	struct saved_map maps[HOTBLK_MAX_DEVICES];
	uint32_t nr_blocks
		[HOTBLK_MAX_DEVICES]; /* of a shared store: those known to be the volume's */
	bool *dirty[HOTBLK_MAX_DEVICES]; /* for each block; NULL if the store is not saved */
	uint8_t *buffer;
	struct loop_transfer transfer;
	bool busy, failed;
	bool touched; /* since the last round began */
	uint32_t begun_round, saved_round; /* the second has ended without an error */
	uint32_t device; /* where the round has got to */
	uint32_t block;
};

/* After the kernel's copies are in the map. A store without its label is left alone. */
void saver_load(struct saver *saver);
void saver_destroy(struct saver *saver);

void saver_touch(struct saver *saver, uint32_t slot);
void saver_forget_store(struct saver *saver, uint32_t device);
void saver_limit_store(struct saver *saver, uint32_t device, uint32_t nr_blocks);
bool saver_is_current(const struct saver *saver);

/* Starts a round in the background, unless one is going on. */
void saver_start(struct saver *saver);
/* Saves all, with today's ranks, and waits until it is durable. */
int saver_finish(struct saver *saver);

#endif
