// SPDX-License-Identifier: GPL-2.0
#include "pool/presence.h"

#define READ_ERRORS_TO_FAIL 16
#define HOPE_NS (30 * SECOND_NS) /* for a store to come back, unless it is given up sooner */

static void note_away(struct presence *self, uint32_t device)
{
	self->present &= ~DEVICE_BIT(device);
	self->unexamined |= DEVICE_BIT(device);
	self->awaited |= DEVICE_BIT(device);
	self->away_since_ns[device] = link_now(self->link);
}

void presence_init(struct presence *self, struct link *link, struct sweep *recovery,
		   uint64_t present)
{
	*self = (struct presence){ .link = link, .recovery = recovery, .present = present };
	for_each_device(device, geometry_all(link->geometry) & ~present)
		note_away(self, device);
}

void presence_set_draining(struct presence *self, uint64_t draining, uint64_t evicted,
			   uint64_t written_off)
{
	self->draining = draining;
	self->evicted = evicted;
	self->written_off = written_off;
	sweep_restart(self->recovery);
}

void presence_fail(struct presence *self, uint32_t device)
{
	if (self->failed & DEVICE_BIT(device))
		return;
	link_set_state(self->link, device, HOTBLK_STATE_FAILED);
	self->failed |= DEVICE_BIT(device);
	note_away(self, device);
	link_note_progress(self->link);
	sweep_restart(self->recovery);
}

void presence_notice_failures(struct presence *self)
{
	for_each_device(device, link_get_failed(self->link))
		presence_fail(self, device);
}

void presence_count_transfer(struct presence *self, const struct link_transfer *io, int err)
{
	uint32_t *nr_errors = &self->nr_errors[io->device];

	*nr_errors = err && err != ERR_INTEGRITY ? *nr_errors + 1 : 0;
	/* Unless the medium itself refused, a write may yet land. */
	if (*nr_errors >= READ_ERRORS_TO_FAIL ||
	    (err && io->transfer.write && (err != ERR_MEDIUM || !io->transfer.bytes)))
		presence_fail(self, io->device);
}

void presence_examined(struct presence *self)
{
	self->unsettled |= self->unexamined;
	self->unexamined = 0;
}

void presence_settle(struct presence *self, uint32_t device)
{
	uint64_t store = DEVICE_BIT(device);

	self->unsettled &= ~store;
	if (self->failed & store)
		return;
	link_set_state(self->link, device, HOTBLK_STATE_HEALTHY);
	self->present |= store;
	self->awaited &= ~store;
	self->unhoped &= ~store;
	link_note_progress(self->link);
	sweep_restart(self->recovery);
}

void presence_expire(struct presence *self, uint64_t delay_ns)
{
	for_each_device(device, self->awaited & self->failed) {
		if (link_now(self->link) >= self->away_since_ns[device] + delay_ns) {
			self->awaited &= ~DEVICE_BIT(device);
			sweep_restart(self->recovery);
		}
	}
}

bool presence_hopeful(const struct presence *self, uint64_t stores)
{
	for_each_device(device, stores & self->awaited & ~self->unhoped & ~self->written_off) {
		if (link_now(self->link) < self->away_since_ns[device] + HOPE_NS)
			return true;
	}
	return false;
}
