/* SPDX-License-Identifier: GPL-2.0 */
/* A model of the journal over a write-back volume's mirror, in whole blocks. */
#ifndef HOTBLK_SIM_JOURNAL_H
#define HOTBLK_SIM_JOURNAL_H

#include "plan/write_pace.h"
#include "sim/module.h"

#define SIM_JOURNAL_STREAMS 8

struct sim_journal {
	struct sim_module *module;
	uint64_t nr_blocks;
	uint64_t *blocks; /* of the volume, by position in the ring */
	struct index latest; /* for each of those, its newest position */
	uint64_t head, tail;
	double limit; /* up to which writers may fill the ring */
	bool overloaded;
	TAILQ_HEAD(, sim_append) waiting; /* for room */
	struct sim_stream {
		uint64_t next, bytes;
	} streams[SIM_JOURNAL_STREAMS];

	struct write_pace planner;
	struct engine_event poll;
	bool polling;
	uint64_t origin_used_ns; /* by an application */

	struct heap ahead, behind; /* the dirty blocks, on either side of the cursor */
	uint64_t cursor;
	bool sweeping, early;
	uint32_t nr_runs;
	struct disk_wait marker;
};

void sim_journal_init(struct sim_journal *self, struct sim_module *module, uint64_t max_age_ns);
void sim_journal_destroy(struct sim_journal *self);
/* Serves the playback's next request. Returns false if that is the mirror's to serve. */
bool sim_journal_serve(struct sim_journal *self);

#endif
