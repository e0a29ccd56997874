// SPDX-License-Identifier: GPL-2.0
/*
 * The module's map, transactions and rules are its own code. This file stands in for what needs
 * a table line or netlink: kmod/target.c, netlink.c, controller.c, dump.c and event.c.
 */
#include "module.h"

struct hotblk_pool *module;
static struct dm_target target;

/* A store comes back as another block device, or it would stay failed. */
static struct block_device block_devices[2][MAX_DISKS];
static uint64_t on_second_device;

void hotblk_event(struct hotblk_events *events, enum hotblk_event event)
{
	if (event != HOTBLK_EVENT_REMOVED)
		process_event(event, 0, 0);
}

void hotblk_event_state(struct hotblk_events *events, u32 index, u32 state)
{
	process_event(HOTBLK_EVENT_STATE, index, 0);
}

void hotblk_event_copies(struct hotblk_events *events, enum hotblk_event event, u32 index,
			 u32 extent, u32 nr_extents)
{
	process_event(event, index, extent);
}

void hotblk_events_init(struct hotblk_events *events, struct dm_table *table)
{
	events->table = table;
}

static void add_store(struct hotblk_volume *vol, uint32_t device, bool online)
{
	struct hotblk_device *store = &vol->devices[device];
	const u8 id[HOTBLK_ID_BYTES] = { device };

	hotblk_store_describe(store, id, world.geometry.stores[device].start_sector,
			      online ? HOTBLK_STATE_JOINING : HOTBLK_STATE_FAILED,
			      world.networked >> device & 1);
	hotblk_cache_init(&store->cache, world.geometry.stores[device].nr_slots);
	store->bdev = &block_devices[on_second_device >> device & 1][device];
	store->bdev->device = device;
}

/* It takes over from the active table, if there is one. */
static void start_table(uint64_t online)
{
	u32 nr_slots[HOTBLK_MAX_DEVICES] = {};
	struct hotblk_volume *vol;

	target = (struct dm_target){ .len = world.geometry.sectors };
	vol = hotblk_volume_alloc(&target, &hotblk_pool_ops,
				  __builtin_ctz(world.geometry.extent_sectors),
				  world.geometry.nr_devices);
	for_each_device(device, geometry_all(&world.geometry)) {
		add_store(vol, device, online >> device & 1);
		nr_slots[device] = world.geometry.stores[device].nr_slots;
	}
	hotblk_map_init(&vol->map, nr_slots, 0, true);
	module = hotblk_pool(vol);
	hotblk_volume_publish(vol);
}

void module_unload(void)
{
	timers_forget();
	module_forget_io();
	if (module)
		hotblk_volume_free(&module->vol);
	module = NULL;
}

void module_load(uint64_t online)
{
	start_table(online);
}

void module_suspend(void)
{
	module->vol.ti->suspending = true;
	hotblk_deferred_retry_all(&module->deferrals);
}

void module_resume(uint64_t returning)
{
	struct hotblk_pool *old = module;

	old->vol.ti->suspending = false;
	if (returning) {
		on_second_device ^= returning;
		start_table(UINT64_MAX);
		hotblk_volume_free(&old->vol);
	}
	hotblk_intent_suspend(&module->intent, false);
	module_restart_io();
}

void module_detach(void)
{
	hotblk_copy_abort_all(&module->vol);
}

struct pool_state module_attach(void)
{
	module_detach();
	module->vol.controller.stale = false;
	return (struct pool_state){ module->mode, module->generation, module->activation,
				    module->intent.block.head };
}

void module_set_state(uint32_t device, enum hotblk_state state)
{
	say("store %u gets the state %u", device, state);
	hotblk_device_set_state(&module->vol.devices[device], state);
	hotblk_pool_ops.retry_all(&module->vol);
}

void module_fail_deferred(void)
{
	hotblk_deferred_fail_all(&module->deferrals);
}

bool module_loaded(void)
{
	return module->mode != HOTBLK_MODE_LOADING;
}

bool module_pause(void)
{
	return !module_loaded() || !hotblk_pool_set_mode(module, HOTBLK_MODE_PAUSED);
}

static uint64_t stores_in(uint32_t states)
{
	uint64_t stores = 0;

	for_each_device(device, geometry_all(&world.geometry)) {
		if (hotblk_device_in(&module->vol.devices[device], states))
			stores |= DEVICE_BIT(device);
	}
	return stores;
}

uint64_t module_failed(void)
{
	return stores_in(BIT(HOTBLK_STATE_FAILED));
}

uint64_t module_absent(void)
{
	return stores_in((uint32_t)~HOTBLK_PRESENT);
}

uint64_t module_holders(uint32_t extent, uint32_t marks)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	uint64_t stores = 0;

	for (uint32_t nr = hotblk_map_find_live(&module->vol.map, extent, slots); nr--;) {
		if ((hotblk_pool_marks(&module->vol, slots[nr]) & marks) == marks)
			stores |= DEVICE_BIT(hotblk_slot_device(slots[nr]));
	}
	return stores;
}

void module_check_copies(uint32_t block)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	uint32_t nr = hotblk_map_find_live(&module->vol.map, block / EXTENT_BLOCKS, slots);

	while (nr--) {
		const struct disk_image *disk = disks_image(hotblk_slot_device(slots[nr]));
		uint32_t first = hotblk_slot_number(&module->vol.map, slots[nr]) * EXTENT_BLOCKS;

		application_check_durable(block, disk->durable[first + block % EXTENT_BLOCKS]);
	}
}

bool module_doubts(uint32_t device, uint32_t slot)
{
	return hotblk_slot_doubtful(&module->vol.map.slots[device][slot]);
}

/* The module would accept these changes, but a controller that is right never makes them. */
static void judge(const struct hotblk_change *change)
{
	const struct hotblk_copy *copy = &change->copy;

	if (change->op == HOTBLK_OP_DROP && change->result == -EAGAIN)
		broken_promise("extent %u is dropped under its first writer", copy->extent);
	if (change->op == HOTBLK_OP_COMMIT || change->op == HOTBLK_OP_UNWATCH)
		process_excuse(copy->extent);
	if (change->result)
		return;
	tally.copies += change->op == HOTBLK_OP_COMMIT;
	if (change->op != HOTBLK_OP_CODE)
		return;
	if (!(change->flags & HOTBLK_CHANGE_F_SET_CORRUPT))
		tally.coded++;
	else if (damage_is_in_slot(copy->device, copy->slot) || damage_was_sealed(copy->extent) ||
		 world.reckless)
		tally.mismatches++;
	else
		broken_promise("a sound copy of extent %u is found corrupt", copy->extent);
}

static int check_controller(void)
{
	return module->vol.controller.stale ? -ESTALE : 0;
}

static int change(void *host, struct hotblk_change *changes, uint32_t nr)
{
	for (struct hotblk_change *one = changes; one < changes + nr && !check_controller();
	     one++) {
		bool watch = one->op == HOTBLK_OP_WATCH || one->op == HOTBLK_OP_UNWATCH;
		const char *objection =
			hotblk_copy_check(&module->vol,
					  watch ? HOTBLK_CMD_CHECK : HOTBLK_CMD_CHANGE, one);

		if (objection)
			broken_promise("the module refuses operation %u: %s", one->op, objection);
		one->result = hotblk_pool_ops.change(&module->vol, one);
		say("op %u: extent %u on %u/%u gives %d", one->op, one->copy.extent,
		    one->copy.device, one->copy.slot, one->result);
		judge(one);
	}
	return check_controller();
}

static int get_deferred(void *host, bool again, struct hotblk_deferred *list, uint32_t *nr)
{
	*nr = check_controller() ? 0 : hotblk_pool_list(module, list, again);
	return check_controller();
}

static int dump(void *host, uint32_t only, marked_fn *each, void *context)
{
	for_each_device(device, only ? DEVICE_BIT(only) : geometry_all(&world.geometry)) {
		for (uint32_t i = 0; i < module->vol.map.nr_slots[device]; i++) {
			const struct hotblk_slot *slot = &module->vol.map.slots[device][i];
			struct hotblk_marked marked = { .copy = { slot->extent, device, i } };

			if (hotblk_slot_state(slot) != HOTBLK_SLOT_LIVE)
				continue;
			marked.marks = hotblk_pool_marks(&module->vol, slot);
			each(context, &marked);
		}
	}
	return check_controller();
}

static int get_failed(void *host, uint64_t *stores)
{
	*stores = module_failed();
	return check_controller();
}

static int set_state(void *host, uint32_t device, enum hotblk_state state)
{
	if (!check_controller())
		module_set_state(device, state);
	return check_controller();
}

static int set_pool(void *host, const struct pool_state *state)
{
	if (check_controller())
		return check_controller();
	say("generation %" PRIu64, state->generation);
	if (state->mode == (module_loaded() ? HOTBLK_MODE_LOADING : HOTBLK_MODE_PAUSED))
		return -EBUSY;
	if (state->intent.tag)
		hotblk_intent_start(&module->intent, &state->intent, module_loaded());
	hotblk_pool_set_generation(module, state->generation);
	module->activation = state->activation;
	return state->mode == KEEP_MODE ? 0 : hotblk_pool_set_mode(module, state->mode);
}

static int get_stamps(void *host, uint64_t stamps[HOTBLK_MAX_DEVICES])
{
	for_each_device(device, geometry_all(&world.geometry))
		stamps[device] = module->vol.devices[device].stamp;
	return check_controller();
}

const struct link_ops module_ops = { disks_read, NULL,	    change,   get_deferred, dump,
				     get_failed, set_state, set_pool, get_stamps };
