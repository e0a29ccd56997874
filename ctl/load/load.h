/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Measures a volume's devices and this node's processors. Small reads find what
 * a device can do when idle, and its statistics in sysfs how far it is from that.
 */
#ifndef HOTBLK_LOAD_LOAD_H
#define HOTBLK_LOAD_LOAD_H

#include "device/device.h"
#include "load/estimate.h"
#include "load/health.h"
#include "policy/policy.h"
#include "util/loop.h"

struct load_device {
	struct load *load;
	const struct device *device;
	struct device_load *result;
	int stat_fd;
	struct disk_counters counters;

	float busy; /* the share of the time that it has had I/O, of late */
	uint32_t read_limit; /* of a store, by load_read_limit() */
	float weight; /* as in struct probe */
	uint64_t served_ns; /* of a store, by load_served_ns(); 0 before the first sample */
	bool watched; /* it is probed even while it is idle; the caller's to set */
	bool given_up; /* it is not probed at all; the caller's too */
	const uint8_t *store_id; /* that its label must have, or NULL; the caller's too */
	bool discards; /* it supports that */
	bool overwritten; /* its label lacks that id */
	struct health health;
	struct estimate estimate;
	uint32_t seen_idle_ns; /* by the health's rule, which the origin's result does not follow */

	struct loop_transfer transfer, keepalive, label_check;
	uint64_t label_check_ns; /* when the last began */
	uint32_t nr_label_checks;
	bool unchecked_use; /* since then */
	struct probe probe;
	uint64_t probe_start_ns;
	uint32_t nr_probes;
	uint32_t nr_own_reads; /* that may have ended since the last sample */
	uint32_t nr_ticks_probing;
	bool probing;
	bool stuck; /* it has had I/O for a whole tick, and ended none */
	bool used; /* since the last probe */
};

struct load {
	struct loop *loop;
	struct view *view;
	uint64_t idle_check_ns; /* how often an idle store is checked, or 0 */

	bool stopping; /* set it to have only a networked origin probed, until that fails */
	void *buffer;
	uint64_t random;
	uint64_t sample_ns;
	int cpu_fd;
	uint64_t cpu_ticks;
	uint64_t cpu_idle_ticks;
	uint32_t nr_devices;
	struct load_device devices[HOTBLK_MAX_DEVICES];
};

/* The first three fields are the caller's to set. Closed devices are left out. */
void load_start(struct load *load, const struct device *devices, uint32_t nr_devices);
void load_destroy(struct load *load);
void load_sample(struct load *load);
/* Brings just its requests in flight up to date, for decisions between the samples. */
void load_look_at_origin(struct load *load);

/* Have the first probes of the device ended, well or badly? */
bool load_measured(const struct load *load, uint32_t device);

/* The arithmetic, apart from the files. */
void load_update(struct device_load *result, const struct disk_counters *before,
		 const struct disk_counters *after, uint64_t elapsed_ns);

/*
 * The most that the mean read can have taken, or UINT64_MAX if there were too few. A probe that takes
 * longer has waited for the controller to get a processor.
 */
uint64_t load_served_ns(const struct disk_counters *before, const struct disk_counters *after);

static inline void load_note_in_flight(struct device_load *result, const struct disk_counters *now)
{
	result->in_flight = now->in_flight;
}

/*
 * With how many reads in flight does one of the store take as long as one of the origin does now?
 * 0 if the store is not that busy. It returns the present @limit unless the change matters.
 */
uint32_t load_read_limit(const struct device_load *store, const struct device_load *origin,
			 const struct disk_counters *before, const struct disk_counters *after,
			 uint32_t limit);

#endif
