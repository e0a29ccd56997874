// SPDX-License-Identifier: GPL-2.0
/* The model's side of netlink. */
#include "module.h"

#define ALL_EXTENTS UINT32_MAX

struct module module;

void model_load(uint64_t online)
{
	module = (struct module){};
	for_each_device(device, geometry_all(&world.geometry)) {
		module.stores[device].state = online >> device & 1 ? HOTBLK_STATE_JOINING :
								     HOTBLK_STATE_FAILED;
		for (uint32_t i = 0; i < MAX_SLOTS; i++)
			module.stores[device].slots[i] = (struct model_slot){ .device = device,
									      .number = i };
	}
}

static void wake(uint32_t extent, bool flushes)
{
	for (uint32_t i = 0; i < MAX_REQUESTS; i++) {
		struct request *request = module.requests[i];

		if (request && request->held &&
		    (extent == ALL_EXTENTS || module_concerns(request, extent) ||
		     (flushes && request->kind == FLUSH)))
			module_wake(request, 0);
	}
}

void module_fail(uint32_t device)
{
	if (module.stores[device].state != HOTBLK_STATE_FAILED)
		process_event(HOTBLK_EVENT_STATE, device, 0);
	module.stores[device].state = HOTBLK_STATE_FAILED;
}

static int link_slot(struct model_slot *slot, uint32_t extent, uint32_t state, uint32_t marks)
{
	struct model_slot **end = module.extents[extent].slots;

	if (slot->state != FREE || slot->nr_users)
		return slot->state != FREE ? -EEXIST : -EBUSY;
	while (*end)
		end++;
	if (end - module.extents[extent].slots == HOTBLK_MAX_COPIES)
		return -EMLINK;
	*end = slot;
	slot->state = state;
	slot->extent = extent;
	slot->marks = marks | (state == LIVE ? 0 : slot->marks & HOTBLK_MARK_DOUBTFUL);
	slot->watched = false;
	slot->zeroing = marks & HOTBLK_MARK_FRESH;
	return 0;
}

static void unlink_slot(struct model_slot *slot)
{
	struct model_slot **at = module.extents[slot->extent].slots;

	while (*at != slot)
		at++;
	for (; *at; at++)
		at[0] = at[1];
	slot->state = FREE;
}

void module_detach(void)
{
	for_each_device(device, geometry_all(&world.geometry)) {
		for (struct model_slot *slot = module.stores[device].slots;
		     slot < module.stores[device].slots + MAX_SLOTS; slot++) {
			if (slot->state == OPEN || slot->state == SPOILED) {
				slot->marks |= HOTBLK_MARK_DOUBTFUL;
				unlink_slot(slot);
			}
		}
	}
	for (uint32_t i = 0; i < NR_EXTENTS; i++)
		module.extents[i].hold_until_ns = 0;
}

void module_attach(struct pool *pool)
{
	module_detach();
	module.stale = false;
	pool->kernel = module.state;
	pool->online = geometry_all(&world.geometry) & ~module_failed();
	for_each_device(device, pool->online)
		pool->present |= (uint64_t)present(device) << device;
}

void module_readmit(uint32_t device)
{
	module_detach();
	module.stale = true;
	module.stores[device].state = HOTBLK_STATE_JOINING;
	process_event(HOTBLK_EVENT_RELOADED, 0, 0);
	wake(ALL_EXTENTS, true);
}

bool module_quiet(void)
{
	return !module.nr_flying;
}

bool module_loaded(void)
{
	return module.state.mode != HOTBLK_MODE_LOADING;
}

bool module_pause(void)
{
	if (module_loaded())
		module.state.mode = HOTBLK_MODE_PAUSED;
	return module_quiet();
}

uint64_t module_failed(void)
{
	uint64_t failed = 0;

	for_each_device(device, geometry_all(&world.geometry))
		failed |= (uint64_t)(module.stores[device].state == HOTBLK_STATE_FAILED) << device;
	return failed;
}

uint64_t module_absent(void)
{
	uint64_t absent = 0;

	for_each_device(device, geometry_all(&world.geometry))
		absent |= (uint64_t)!present(device) << device;
	return absent;
}

bool module_has_failed_write(void)
{
	for (uint32_t i = 0; i < MAX_REQUESTS; i++) {
		const struct request *request = module.requests[i];

		if (request && request->kind == WRITE && request->need.device)
			return true;
	}
	return false;
}

uint64_t module_holders(uint32_t extent, uint32_t marks)
{
	uint64_t stores = 0;

	for_each_slot(slot, extent) {
		if (slot->state == LIVE && (slot->marks & marks) == marks)
			stores |= DEVICE_BIT(slot->device);
	}
	return stores;
}

bool module_doubts(uint32_t device, uint32_t slot)
{
	const struct model_slot *entry = &module.stores[device].slots[slot];

	return entry->marks & HOTBLK_MARK_DOUBTFUL || entry->nr_users ||
	       (entry->state == LIVE && entry->zeroing) || entry->state == OPEN ||
	       entry->state == SPOILED;
}

static int begin(struct model_slot *slot, const struct hotblk_change *change)
{
	struct model_extent *extent = &module.extents[change->copy.extent];
	bool its = slot->state != FREE && slot->extent == change->copy.extent;
	int err = 0;

	if (module.stores[slot->device].state == HOTBLK_STATE_FAILED)
		return -EIO;
	if (its && slot->state == LIVE && slot->marks & HOTBLK_MARK_UNSYNCED)
		slot->watched = !extent->nr_writing;
	else if (its && slot->state != LIVE)
		slot->state = extent->nr_writing ? SPOILED : OPEN;
	else
		err = link_slot(slot, change->copy.extent, extent->nr_writing ? SPOILED : OPEN, 0);
	if (!err && change->hold_ms && extent->hold_until_ns <= world.now_ns)
		extent->hold_until_ns = world.now_ns + change->hold_ms * MS_NS;
	return err ?: extent->nr_writing ? -EAGAIN : 0;
}

static int commit(struct model_slot *slot)
{
	if (slot->state == SPOILED || (slot->state == LIVE && !slot->watched))
		return slot->state == LIVE && !(slot->marks & HOTBLK_MARK_UNSYNCED) ? -ENOENT :
										      -EAGAIN;
	tally.copies += slot->state == OPEN;
	slot->marks &= slot->state == OPEN ? 0 : ~HOTBLK_MARK_UNSYNCED;
	slot->state = LIVE;
	slot->watched = false;
	wake(slot->extent, false);
	return 0;
}

static int drop(struct model_slot *slot)
{
	struct model_extent *extent = &module.extents[slot->extent];
	bool ends_fresh = extent->fresh && !extent->slots[1];

	if ((slot->state != LIVE || slot->zeroing) &&
	    module.stores[slot->device].state == HOTBLK_STATE_FAILED)
		slot->marks |= HOTBLK_MARK_DOUBTFUL;
	if (ends_fresh && module_appending(slot->extent))
		broken_promise("a fresh extent is dropped under its writer");
	unlink_slot(slot);
	extent->fresh &= !ends_fresh;
	wake(slot->extent, ends_fresh);
	return 0;
}

static int provide(struct model_slot *slot, uint32_t number)
{
	struct model_extent *extent = &module.extents[number];
	int err;

	if (extent->fresh ? !extent->sealed || extent->started : extent->slots[0] != NULL)
		return -EEXIST;
	err = present(slot->device) ? link_slot(slot, number, LIVE, HOTBLK_MARK_FRESH) : -EIO;
	if (err)
		return err;
	extent->fresh = extent->sealed = true;
	extent->broken = false;
	extent->filled = extent->started = extent->ticket = 0;
	return 0;
}

static int code(struct model_slot *slot, bool coded)
{
	if (coded && module.extents[slot->extent].nr_writing)
		return -EAGAIN;
	tally.coded += coded;
	slot->marks = (slot->marks & ~HOTBLK_MARK_CODED) | coded * HOTBLK_MARK_CODED;
	if (!coded)
		wake(slot->extent, false);
	return 0;
}

static int set_corrupt(struct model_slot *slot)
{
	if (!damage_is_in_slot(slot->device, slot->number))
		broken_promise("a sound member of extent %u fails its checksum", slot->extent);
	tally.mismatches++;
	slot->marks |= HOTBLK_MARK_CORRUPT;
	return 0;
}

static uint32_t loaded_marks(uint32_t flags)
{
	return (flags & HOTBLK_CHANGE_F_UNSYNCED ? HOTBLK_MARK_UNSYNCED : 0) |
	       (flags & HOTBLK_CHANGE_F_CODED ? HOTBLK_MARK_CODED : 0) |
	       (flags & HOTBLK_CHANGE_F_CORRUPT ? HOTBLK_MARK_CORRUPT : 0);
}

static int change_slot(const struct hotblk_change *change)
{
	struct model_slot *slot = &module.stores[change->copy.device].slots[change->copy.slot];
	uint32_t extent = change->copy.extent;

	if (change->op == HOTBLK_OP_BEGIN)
		return begin(slot, change);
	if (change->op == HOTBLK_OP_PROVIDE)
		return provide(slot, extent);
	if (change->op == HOTBLK_OP_LOAD)
		return link_slot(slot, extent, LIVE, loaded_marks(change->flags));
	if (change->op == HOTBLK_OP_COMMIT || change->op == HOTBLK_OP_DROP)
		module.extents[extent].hold_until_ns = 0;
	if (slot->state == FREE || slot->extent != extent)
		return -ENOENT;
	if (change->op == HOTBLK_OP_COMMIT || change->op == HOTBLK_OP_DROP)
		return change->op == HOTBLK_OP_DROP ? drop(slot) : commit(slot);
	if (slot->state != LIVE)
		return -ENOENT;
	if (change->op == HOTBLK_OP_CODE && change->flags & HOTBLK_CHANGE_F_SET_CORRUPT)
		return set_corrupt(slot);
	if (change->op <= HOTBLK_OP_CODE &&
	    (slot->marks & HOTBLK_MARK_UNSYNCED || !present(slot->device)))
		return -ENOENT;
	if (change->op == HOTBLK_OP_SOURCE)
		return 0;
	if (change->op != HOTBLK_OP_PROMOTE)
		return code(slot, change->op == HOTBLK_OP_CODE);
	for_each_slot(other, extent) {
		other->watched = false;
		if (other->state == LIVE)
			other->marks = (other->marks & ~HOTBLK_MARK_UNSYNCED) |
				       (other != slot) * HOTBLK_MARK_UNSYNCED;
	}
	return 0;
}

static int change_store(const struct hotblk_change *change)
{
	struct model_store *store = &module.stores[change->copy.device];

	if (present(change->copy.device) != (change->op == HOTBLK_OP_AGE))
		return -EIO;
	if (change->op == HOTBLK_OP_SETTLE) {
		store->nr_flushed = store->nr_written;
		wake(ALL_EXTENTS, true);
		return 0;
	}
	if (change->flags & HOTBLK_CHANGE_F_FLUSHED)
		store->nr_flushed = MAX(store->nr_flushed, store->nr_before_age);
	if (store->nr_flushed >= store->nr_before_age) {
		store->age = !store->age;
		store->nr_before_age = store->nr_written;
		for (uint32_t i = 0; i < MAX_SLOTS; i++)
			store->slots[i].written[store->age] = false;
	}
	return dirty(change->copy.device);
}

static int change_fresh(const struct hotblk_change *change)
{
	struct model_extent *extent = &module.extents[change->copy.extent];

	if (!extent->fresh)
		return -ENOENT;
	extent->sealed = change->op != HOTBLK_OP_UNSEAL || extent->broken;
	if (change->op != HOTBLK_OP_UNSEAL && module_appending(change->copy.extent))
		return -EAGAIN;
	for_each_slot(slot, change->copy.extent)
		slot->zeroing = change->op == HOTBLK_OP_SEAL &&
				(slot->zeroing || extent->filled || !change->flags);
	if (change->op == HOTBLK_OP_SEAL)
		return (int)(extent->filled * BLOCK_SECTORS);
	extent->fresh = change->op != HOTBLK_OP_FINISH;
	for_each_slot(slot, change->copy.extent)
		slot->marks &= extent->fresh ? ~0 : ~HOTBLK_MARK_FRESH;
	wake(change->copy.extent, !extent->fresh);
	return 0;
}

static int change_held(const struct hotblk_change *change)
{
	bool no_space = change->flags & HOTBLK_CHANGE_F_NO_SPACE, discarded = false;

	for (uint32_t i = 0; i < MAX_REQUESTS; i++) {
		struct request *request = module.requests[i];

		if (!request || !request->held || !module_concerns(request, change->copy.extent))
			continue;
		discarded |= request->kind == DISCARD;
		if (change->op == HOTBLK_OP_REFUSE && request->listed &&
		    (request->kind == WRITE || (request->kind == READ && !no_space)))
			module_wake(request, no_space ? -ENOSPC : -EIO);
	}
	if (change->op == HOTBLK_OP_REFUSE || !discarded)
		return change->op == HOTBLK_OP_REFUSE ? 0 : -ENOENT;
	for_each_slot(slot, change->copy.extent)
		slot->marks |= slot->state == LIVE ? HOTBLK_MARK_FROZEN : 0;
	return 0;
}

static int apply(const struct hotblk_change *change)
{
	if (change->copy.extent >= NR_EXTENTS)
		broken_promise("operation %u is on no extent", change->op);
	switch (change->op) {
	case HOTBLK_OP_AGE:
	case HOTBLK_OP_SETTLE:
		return change_store(change);
	case HOTBLK_OP_UNSEAL:
	case HOTBLK_OP_SEAL:
	case HOTBLK_OP_FINISH:
		return change_fresh(change);
	case HOTBLK_OP_FREEZE:
	case HOTBLK_OP_REFUSE:
		return change_held(change);
	case HOTBLK_OP_RETRY:
		module.extents[change->copy.extent].hold_until_ns = 0;
		wake(change->copy.extent, false);
		return 0;
	case HOTBLK_OP_LOSE:
		module.nr_losses++;
		return 0;
	default:
		return change_slot(change);
	}
}

static int change(void *host, struct hotblk_change *changes, uint32_t nr)
{
	for (uint32_t i = 0; i < nr && !module.stale; i++) {
		changes[i].result = apply(&changes[i]);
		say("op %u: extent %u on %u/%u gives %d", changes[i].op, changes[i].copy.extent,
		    changes[i].copy.device, changes[i].copy.slot, changes[i].result);
	}
	return module.stale ? -ESTALE : 0;
}

static int get_needs(void *host, bool again, struct hotblk_need *needs, uint32_t *nr)
{
	*nr = 0;
	if (module.stale)
		return -ESTALE;
	module.announced = false;
	for (uint32_t i = 0; i < NR_EXTENTS; i++) {
		if (module.extents[i].fresh)
			needs[(*nr)++] = (struct hotblk_need){
				HOTBLK_NEED_FRESH, i, module.extents[i].filled * BLOCK_SECTORS, 0
			};
	}
	for (uint32_t i = 0; i < MAX_REQUESTS; i++) {
		struct request *request = module.requests[i];

		if (request && request->held && (again || !request->listed)) {
			request->listed = true;
			needs[(*nr)++] = request->need;
		}
	}
	return 0;
}

static int dump(void *host, uint32_t only, marked_fn *each, void *context)
{
	for_each_device(device, only ? DEVICE_BIT(only) : geometry_all(&world.geometry)) {
		for (uint32_t i = 0; i < MAX_SLOTS; i++) {
			const struct model_slot *slot = &module.stores[device].slots[i];
			bool unflushed = dirty(device) && (slot->written[0] || slot->written[1]);

			if (slot->state == LIVE)
				each(context,
				     &(struct hotblk_marked){
					     { slot->extent, device, i },
					     slot->marks | unflushed * HOTBLK_MARK_UNFLUSHED |
						     (slot->zeroing ? HOTBLK_MARK_DOUBTFUL : 0) });
		}
	}
	return module.stale ? -ESTALE : 0;
}

static int get_failed(void *host, uint64_t *stores)
{
	*stores = module_failed();
	return module.stale ? -ESTALE : 0;
}

static int set_state(void *host, uint32_t device, enum hotblk_state state)
{
	if (module.stale)
		return -ESTALE;
	say("store %u gets the state %u", device, state);
	if (module.stores[device].state != HOTBLK_STATE_FAILED)
		module.stores[device].state = state;
	application_unsettle();
	wake(ALL_EXTENTS, true);
	return 0;
}

static int set_pool(void *host, const struct pool_state *state)
{
	if (module.stale)
		return -ESTALE;
	say("generation %" PRIu64, state->generation);
	module.state = (struct pool_state){ state->mode == KEEP_MODE ? module.state.mode :
								       state->mode,
					    state->generation, state->activation };
	for (uint32_t i = 0; state->mode == HOTBLK_MODE_LOADING && i < NR_EXTENTS; i++) {
		while (module.extents[i].slots[0])
			unlink_slot(module.extents[i].slots[0]);
	}
	if (state->mode != KEEP_MODE)
		wake(ALL_EXTENTS, true);
	return 0;
}

const struct pool_ops module_ops = { disks_read, NULL,	     change,	get_needs,
				     dump,	 get_failed, set_state, set_pool };
