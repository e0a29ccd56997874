/* SPDX-License-Identifier: GPL-2.0 */
/* Records a device's requests as they happen, with a BPF program. It does not open the device. */
#ifndef HOTBLK_TRACE_RECORDER_H
#define HOTBLK_TRACE_RECORDER_H

#include "trace/window.h"

#define RECORDER_RING_BYTES (32 * MIB)
#define RECORDER_POLL_NS (20 * MS_NS) /* the program wakes nobody */

struct recorder {
	/* The caller sets these. */
	struct trace_info *info;
	request_fn *each;
	void *context;
	uint32_t ring_bytes; /* a power of two */
	bool latencies; /* then it passes a request on only when it leaves the window */

	struct record_bpf *skeleton;
	struct ring_buffer *ring;
	struct window window;
	struct index cgroups; /* from an id to its accessor, plus one */
	uint64_t sectors;
	uint64_t start_ns, latest_ns; /* times count from the start, not from the first request */
	uint32_t budget;
	int err;
};

/* Close it even if this fails. */
int recorder_start(struct recorder *recorder, dev_t devno);
void recorder_close(struct recorder *recorder);

/* Both pass on the requests that have come in. The second stops the program first. */
int recorder_drain(struct recorder *recorder);
int recorder_finish(struct recorder *recorder);

#endif
