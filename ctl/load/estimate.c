// SPDX-License-Identifier: GPL-2.0
#include "load/estimate.h"

#define JIFFY_NS (10 * MS_NS) /* at most; the statistics may count in these */
#define WINDOW_READS 32
#define WINDOW_NS (10 * JIFFY_NS)
#define LONGEST_WINDOW_READS 4096
#define DISPROOF \
	4 /* times the probes' latency; on a disk the luckiest probe is far below the mean */

/* What a device of its kind usually moves in the time of one small read. */
static uint64_t bytes_per_latency(const struct device_load *device)
{
	return device->seeks ? MIB : 256 * KIB;
}

static void close_window(struct estimate *self, const struct device_load *device)
{
	uint64_t ns = self->read_ns - MIN(self->read_ns, JIFFY_NS);
	uint64_t moving_ns = transfer_ns(self->read_bytes, self->probed_bytes_per_second);
	/* The probed bandwidth may be that of holes too. */
	uint64_t proven_ns = MIN((ns - MIN(ns, moving_ns)) / self->reads,
				 ns / (self->reads + self->read_bytes / bytes_per_latency(device)));

	self->proven_ns[1] = self->proven_ns[0];
	self->proven_ns[0] = MIN(proven_ns, INT32_MAX);
	self->proven_bytes_per_second = (double)self->read_bytes * SECOND_NS /
					(double)(self->read_ns + JIFFY_NS);
	self->reads = self->read_bytes = self->read_ns = 0;
}

void estimate_count(struct estimate *self, const struct device_load *device,
		    const struct disk_counters *before, const struct disk_counters *after)
{
	/* The kernel shows these sums in 32 bits. */
	uint32_t read_ms = after->read_ms - before->read_ms;
	uint32_t busy_ms = after->busy_ms - before->busy_ms;
	uint32_t queue_ms = after->queue_ms - before->queue_ms;

	self->reads += after->reads - before->reads;
	self->read_bytes += (after->read_sectors - before->read_sectors) * SECTOR_BYTES;
	/* The reads' share of the busy time has none of their waiting for other I/O. */
	self->read_ns += (uint64_t)((double)read_ms * MS_NS *
				    MIN((double)busy_ms / MAX(MAX(queue_ms, read_ms), 1), 1));
	if (self->reads >= (self->read_ns >= WINDOW_NS ? WINDOW_READS : LONGEST_WINDOW_READS))
		close_window(self, device);
}

void estimate_apply(const struct estimate *self, struct device_load *device)
{
	/* One window may have had a stall, such as a disk's spinning up. */
	uint32_t idle_ns = MIN(self->proven_ns[0], self->proven_ns[1]);

	device->bytes_per_second = self->probed_bytes_per_second;
	if (idle_ns / DISPROOF > self->probed_ns)
		device->bytes_per_second = MIN(device->bytes_per_second,
					       MAX(bytes_per_latency(device) * SECOND_NS / idle_ns,
						   self->proven_bytes_per_second));
	else
		idle_ns = self->probed_ns;

	if (!device->idle_latency_ns || idle_ns < device->idle_latency_ns) {
		device->latency_ns = idle_ns;
	} else if (idle_ns > device->idle_latency_ns) {
		/* What has turned out to be slowness is no longer load. */
		device->latency_ns = MAX(device->latency_ns, idle_ns);
		device->load = 1 - (float)idle_ns / (float)device->latency_ns;
	}
	device->idle_latency_ns = idle_ns;
}
