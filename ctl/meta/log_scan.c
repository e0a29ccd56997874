// SPDX-License-Identifier: GPL-2.0
#include "meta/log_entries.h"
#include "meta/log_scan.h"

#define MAX_GAP_BLOCKS 64 /* a longer one is taken for the end of the log */
#define WINDOW_BLOCKS 496 /* of a map that is being loaded, in one read */

struct window {
	const struct log_scan *logs;
	uint32_t device;
	uint32_t most, end; /* blocks at a time, and the first not to read */
	uint32_t first, nr;
	bool whole; /* it was read in one go; if not, it is read block by block */
	uint8_t *data;
};

static void window_close(struct window *window)
{
	free(window->data);
}

#define AUTO_WINDOW CLEANUP(window_close)

static struct window window_open(const struct log_scan *logs, uint32_t device, uint32_t most,
				 uint32_t end)
{
	return (struct window){ logs, device, most, end,
				.data = xaligned(MIN(most, end) * LOG_BLOCK_BYTES) };
}

static int read_blocks(const struct log_scan *logs, uint32_t device, uint32_t place, uint32_t first,
		       uint32_t nr, void *data)
{
	const struct geometry_store *store = &logs->geometry->stores[device];

	if (first >= log_room(store))
		return -ENODATA;
	return logs->read(logs->context, device, data, nr * LOG_BLOCK_BYTES,
			  log_offset(store, place, first));
}

/* NULL if it cannot be read. It must lie before the window's end. */
static const void *window_block(struct window *self, uint32_t number)
{
	uint32_t place = self->logs->stores[self->device].place;

	if (number - self->first >= self->nr) {
		self->first = number;
		self->nr = MIN(self->most, self->end - number);
		self->whole = !read_blocks(self->logs, self->device, place, number, self->nr,
					   self->data);
	}
	if (self->whole)
		return self->data + (number - self->first) * LOG_BLOCK_BYTES;
	return read_blocks(self->logs, self->device, place, number, 1, self->data) ? NULL :
										     self->data;
}

static int read_heads(struct log_scan *logs, uint32_t device)
{
	struct store_log *store = &logs->stores[device];
	AUTO_FREE void *data = xaligned(LOG_BLOCK_BYTES);
	int worst = -ENODATA;

	for (uint32_t place = 0; place < 2; place++) {
		struct log_head head;
		int err = read_blocks(logs, device, place, 0, 1, data) ?
				  -EIO :
				  log_decode_head(data, logs->geometry->id, &head);

		if (err == -EPROTO)
			return err;
		worst = err == -EIO ? err : worst;
		if (err)
			continue;
		if (head.state.generation > store->seen) {
			store->seen = head.state.generation;
			store->unsealed_id = head.nr_blocks ? 0 : head.log_id;
			store->seen_place = place;
		}
		if (head.nr_blocks && head.nr_blocks <= log_room(&logs->geometry->stores[device]) &&
		    head.state.generation > store->head.state.generation) {
			store->head = head;
			store->place = place;
		}
	}
	return store->head.nr_blocks ? 0 : worst;
}

/* The stores that have the same log have the same blocks, so any of them will do. */
static bool read_any(const struct log_scan *logs, uint64_t log_id, uint32_t number, void *result)
{
	AUTO_FREE void *data = xaligned(LOG_BLOCK_BYTES);

	for_each_device(device, logs->online) {
		const struct store_log *store = &logs->stores[device];

		if (store->head.nr_blocks && store->head.log_id == log_id &&
		    !read_blocks(logs, device, store->place, number, 1, data) &&
		    (number == LOG_MEMBERS_BLOCK ? log_decode_members(data, log_id, result) :
						   log_decode_block(data, log_id, number, result)))
			return true;
	}
	return false;
}

static void take_state(struct store_log *store, struct log_state state)
{
	state.members &= geometry_all(&store->members.geometry);
	/* A block names the same members as the one before only if that has reached them all. */
	if (state.members == store->state.members || !store->members.agreed)
		store->members.agreed = state.members;
	store->state = state;
	store->seen = MAX(store->seen, state.generation);
	for_each_device(device, state.members)
		store->members.last_generation[device] = state.generation;
}

/* It looks beyond a bad block, because a later one shows that it is damage and not the end. */
static int follow_log(struct log_scan *logs, uint32_t device)
{
	struct store_log *store = &logs->stores[device];
	const struct geometry *geometry = &store->members.geometry;
	AUTO_WINDOW struct window window = window_open(logs, device, MAX_GAP_BLOCKS,
						       log_room(&logs->geometry->stores[device]));
	struct log_block block;
	bool unread = false;

	if (!read_any(logs, store->head.log_id, LOG_MEMBERS_BLOCK, &store->members) ||
	    geometry->extent_sectors != logs->geometry->extent_sectors)
		return -EIO;
	if (!geometry_find(geometry, logs->geometry->stores[device].id))
		return -ENODATA;
	take_state(store, store->head.state);
	store->nr_blocks = store->head.nr_blocks;
	for (uint32_t number = store->nr_blocks;
	     number < MIN(store->nr_blocks + MAX_GAP_BLOCKS, window.end); number++) {
		const void *data = window_block(&window, number);

		unread |= !data && number == store->nr_blocks;
		if (!data || !log_decode_block(data, store->head.log_id, number, &block))
			continue;
		take_state(store, block.state);
		store->nr_blocks = number + 1;
		unread = false;
	}
	return unread ? -EIO : 0;
}

static void read_intent(struct log_scan *logs, uint32_t device)
{
	AUTO_FREE struct hotblk_intent_block *block = xaligned(sizeof(*block));
	struct store_log *store = &logs->stores[device];

	if (logs->read(logs->context, device, block, sizeof(*block),
		       HOTBLK_INTENT_SECTOR * SECTOR_BYTES) ||
	    !intent_is_valid(block, logs->geometry))
		return;
	store->stamp = le64toh(block->head.stamp);
	store->intent = *block;
}

static uint64_t last_generation_in(const struct store_log *store, const uuid_t id)
{
	return store->members.last_generation[geometry_find(&store->members.geometry, id)];
}

/* Each has gone on from where the other last knew it, and no store was with both. */
static bool ran_apart(const struct log_scan *logs, const struct store_log *a,
		      const struct store_log *b)
{
	const struct geometry_store *stores = logs->geometry->stores;

	return !(geometry_translate(&a->members.geometry, a->state.members, &b->members.geometry) &
		 b->state.members) &&
	       a->state.generation > last_generation_in(b, stores[a - logs->stores].id) + 1 &&
	       b->state.generation > last_generation_in(a, stores[b - logs->stores].id) + 1;
}

/*
 * A log that is unfinished here may have been sealed elsewhere, by a controller that missed the
 * repeat of the last change of members. Those that it took for agreed may then have a quorum.
 */
static void heed_unsealed_logs(struct log_scan *logs)
{
	AUTO_FREE struct log_members *members = xcalloc(1, sizeof(*members));
	AUTO_FREE void *data = xaligned(LOG_BLOCK_BYTES);

	for_each_device(device, logs->witnesses & logs->members) {
		const struct store_log *store = &logs->stores[device];

		if (logs->agreed != logs->members || !store->unsealed_id ||
		    store->seen <= logs->newest->state.generation)
			continue;
		if (read_blocks(logs, device, store->seen_place, LOG_MEMBERS_BLOCK, 1, data))
			logs->agreed = geometry_all(logs->geometry);
		else if (log_decode_members(data, store->unsealed_id, members))
			logs->agreed =
				geometry_translate(&members->geometry, members->agreed, logs->geometry) ?:
					logs->members;
	}
}

static void judge(struct log_scan *logs)
{
	const struct store_log *newest = logs->newest;

	logs->members = geometry_translate(&newest->members.geometry, newest->state.members,
					   logs->geometry);
	logs->agreed =
		geometry_translate(&newest->members.geometry, newest->members.agreed, logs->geometry) ?:
			logs->members;
	for_each_device(device, logs->online) {
		const struct store_log *store = &logs->stores[device];

		logs->seen = MAX(logs->seen, store->seen);
		if (store->err)
			continue;
		logs->witnesses |= DEVICE_BIT(device);
		if (ran_apart(logs, newest, store) ||
		    store->state.generation > newest->state.generation)
			logs->diverged |= DEVICE_BIT(device);
		else if (store->seen + 1 < log_scan_last_generation(logs, device))
			logs->rolled_back |= DEVICE_BIT(device);
		else if (store->state.generation == newest->state.generation)
			logs->current |= DEVICE_BIT(device);
	}
}

int log_scan_read(struct log_scan *logs)
{
	for_each_device(device, logs->online) {
		logs->stores[device].err = read_heads(logs, device);
		if (logs->stores[device].err == -EPROTO)
			return -EPROTO;
	}
	for_each_device(device, logs->online) {
		struct store_log *store = &logs->stores[device];

		store->err = store->err ?: follow_log(logs, device);
		read_intent(logs, device);
		if (store->state.members &&
		    (!logs->activation || store->head.activation == logs->activation) &&
		    (!logs->newest || store->state.generation > logs->newest->state.generation))
			logs->newest = store;
	}
	if (!logs->newest)
		return -ENODATA;
	judge(logs);
	heed_unsealed_logs(logs);
	return 0;
}

uint64_t log_scan_last_generation(const struct log_scan *logs, uint32_t device)
{
	return last_generation_in(logs->newest, logs->geometry->stores[device].id);
}

/*
 * A member that the newest log never reached has no say: it may have been about to join. If the
 * last change of members did not reach them all, those from before may have a quorum of their own.
 * One that has been rolled back may have forgotten that it went on with those that are absent.
 */
bool log_scan_has_quorum(const struct log_scan *logs)
{
	uint64_t voters = logs->members, witnesses = logs->witnesses;

	if ((logs->members | logs->agreed) & ~witnesses)
		witnesses &= ~logs->rolled_back;
	for_each_device(device, witnesses) {
		if (logs->stores[device].head.log_id != logs->newest->head.log_id)
			voters &= ~DEVICE_BIT(device);
	}
	return geometry_has_quorum(logs->geometry, voters, witnesses) &&
	       (logs->agreed == logs->members ||
		geometry_has_quorum(logs->geometry, logs->agreed, witnesses));
}

bool log_scan_is_clean(const struct log_scan *logs)
{
	return logs->newest->state.clean &&
	       !(logs->members & logs->witnesses & log_scan_usable(logs) & ~logs->current);
}

int log_scan_replay(const struct log_scan *logs, struct table *table)
{
	const struct store_log *newest = logs->newest;
	AUTO_WINDOW struct window window = window_open(logs, newest - logs->stores, WINDOW_BLOCKS,
						       newest->nr_blocks);
	uint64_t lagging = logs->activation ? 0 : logs->online & ~logs->current;
	uint32_t devices[HOTBLK_MAX_DEVICES] = {};
	struct log_block block;

	for_each_device(device, geometry_all(&newest->members.geometry))
		devices[device] = geometry_find(table->geometry,
						newest->members.geometry.stores[device].id);
	for (uint32_t number = LOG_FIRST_BLOCK; number < newest->nr_blocks; number++) {
		const void *data = window_block(&window, number);

		if (!(data && log_decode_block(data, newest->head.log_id, number, &block)) &&
		    !read_any(logs, newest->head.log_id, number, &block))
			return -EBADMSG;
		/* An active pool's table may have lost a store that the log still names. */
		if (!log_apply_block(table, devices, logs->activation,
				     number + 1 == newest->nr_blocks &&
						     number >= newest->head.nr_blocks ?
					     lagging :
					     0,
				     &block))
			return -EBADMSG;
	}
	return 0;
}
