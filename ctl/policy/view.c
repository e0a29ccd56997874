// SPDX-License-Identifier: GPL-2.0
#include "policy/view.h"

#define WAKE_UP_NS (50 * US_NS)
#define MISS_WORK_NS (150 * US_NS) /* of a slow processor, to hear of a miss and to fill from it */
#define LATENCY_NOISE_NS (200 * US_NS)
#define IDLE_LOAD 0.3f
#define HARMLESS_NODE_LOAD 0.5f
#define COST_OF_FULL_NODE 10
#define SPREAD 0.3f /* stores whose costs differ by less share the extents */
#define COST_OF_SAME_RACK 1.3f
#define MEMORY_PER_STORE 0.0014 /* the maps and the heat table take up to 0.0005 more */
#define USUAL_MEMORY_BYTES (128 * MIB) /* at least */
#define PIECE_BYTES 60 /* in the kernel and here */
#define USUAL_FAILURE_PROBABILITY 0.01

void view_init(struct view *view)
{
	view->devices = xcalloc(view->map->nr_devices, sizeof(*view->devices));
	config_defaults(policy_constant_keys, &view->constants);
	view->topology = (struct topology){
		.nr_vertices = view->map->nr_devices,
		.nr_clients = TOPOLOGY_VOLUME_CLIENTS,
		.vertices = xcalloc(view->map->nr_devices, sizeof(struct vertex)),
		.clients = xcalloc(TOPOLOGY_VOLUME_CLIENTS, sizeof(struct client)),
	};
}

void view_destroy(struct view *view)
{
	free(view->devices);
	free(view->topology.vertices);
	free(view->topology.clients);
}

void view_set_pieces(struct view *view, const struct pieces *pieces)
{
	view->pieces = pieces;
}

void view_set_pool(struct view *view, const void *pool,
		   bool (*uncoded)(const void *pool, uint32_t extent))
{
	view->pool = pool;
	view->uncoded = uncoded;
}

void view_set_time(struct view *view, uint64_t now_ns)
{
	view->now_ns = now_ns;
}

void view_note_sample(struct view *view)
{
	view->sample_ns = view->now_ns;
}

void view_set_cpu_load(struct view *view, float load)
{
	view->cpu_load = load;
}

void view_set_keep_bytes(struct view *view, uint32_t bytes)
{
	view->keep_bytes = bytes;
}

void view_count_copying(struct view *view, int32_t change)
{
	view->nr_copying += change;
}

void view_set_pins(struct view *view, const struct ranges *pins)
{
	view->pins = *pins;
}

void view_set_service(struct view *view, uint32_t device, bool writable, bool readable)
{
	view->devices[device].writable = writable && !view->devices[device].draining;
	view->devices[device].readable = readable;
}

void view_set_draining(struct view *view, uint32_t device, bool draining)
{
	view->devices[device].draining = draining;
	view->devices[device].writable &= !draining;
}

uint64_t view_history_bytes(const struct view *view)
{
	double store_bytes = (double)view->map->nr_slots * view->extent_bytes;

	return (view->memory_bytes ?: MAX(store_bytes * MEMORY_PER_STORE, USUAL_MEMORY_BYTES)) / 2;
}

uint32_t view_max_pieces(const struct view *view)
{
	return view->takes_pieces ? MIN(view_history_bytes(view) / PIECE_BYTES, INT32_MAX) : 0;
}

uint64_t view_delay_ns(const struct view *view, uint32_t client, uint32_t device)
{
	return view->devices[device].idle_latency_ns +
	       topology_transfer_ns(&view->topology, view->topology.clients[client].vertex,
				    view->devices[device].vertex, 0);
}

double view_failure_probability(const struct view *view, uint32_t device)
{
	return view->devices[device].failure_probability ?: USUAL_FAILURE_PROBABILITY;
}

uint32_t view_count_copies(const struct view *view, uint32_t extent)
{
	return map_count(view->map, extent) + !view->min_copies;
}

uint32_t view_count_settled_copies(const struct view *view, uint32_t extent)
{
	uint32_t slot, nr = !view->min_copies;

	for_each_copy(slot, view->map, extent)
		nr += view->map->slots[slot].state == SLOT_LIVE;
	return nr;
}

double view_loss_probability(const struct view *view, uint32_t extent)
{
	double probability = view->min_copies ? 1 : view_failure_probability(view, HOTBLK_ORIGIN);
	uint32_t slot;

	for_each_copy(slot, view->map, extent)
		probability *= view_failure_probability(view, view->map->slots[slot].device);
	return probability;
}

float view_use(const struct view *view, uint32_t device)
{
	const struct map_store *store = &view->map->stores[device];

	return 1 - (float)store->nr_free / (float)MAX(store->nr_usable, 1);
}

bool far_slower(uint32_t latency_ns, uint32_t than_ns, uint32_t factor)
{
	return latency_ns > (uint64_t)than_ns * factor + LATENCY_NOISE_NS;
}

bool view_far_slower(const struct view *view, uint32_t device, uint32_t than, uint32_t factor)
{
	return far_slower(view->devices[device].idle_latency_ns,
			  view->devices[than].idle_latency_ns, factor);
}

/* In a pool a slow store stands in for the origin, so a copy there does not count. */
bool view_has_at_home(const struct view *view, uint32_t extent, uint32_t client)
{
	uint32_t home = view->topology.clients[client].home, slot;
	bool pool = view->min_copies && !view->topology.modelled;

	for_each_copy(slot, view->map, extent) {
		uint32_t device = view->map->slots[slot].device;

		if (view->devices[device].node == view->devices[home].node &&
		    !(pool && view_far_slower(view, device, home, FAR_SLOWER)))
			return true;
	}
	return false;
}

static float node_factor(const struct device_load *device)
{
	float excess = MAX(device->node_load - HARMLESS_NODE_LOAD, 0) / (1 - HARMLESS_NODE_LOAD);

	return 1 + (COST_OF_FULL_NODE - 1) * excess * excess;
}

float view_base_cost_ns(const struct view *view, uint32_t device)
{
	return (float)view->devices[device].idle_latency_ns * node_factor(&view->devices[device]);
}

float view_cost_ns(const struct view *view, uint32_t device)
{
	return (float)view->devices[device].latency_ns * node_factor(&view->devices[device]);
}

bool view_same_node(const struct view *view, uint32_t slot, uint32_t device)
{
	uint32_t node = view->devices[device].node;

	return node != LOCAL_NODE && node == view->devices[view->map->slots[slot].device].node;
}

bool view_same_rack(const struct view *view, uint32_t extent, uint32_t device)
{
	uint32_t slot, rack = view->devices[device].rack;

	for_each_copy(slot, view->map, extent) {
		if (rack && rack == view->devices[view->map->slots[slot].device].rack)
			return true;
	}
	return false;
}

static float rank_for(const struct view *view, uint32_t extent, uint32_t device)
{
	uint64_t run = (uint64_t)extent * view->extent_bytes / JOB_MAX_BYTES << 8 | device;
	float rank = view_cost_ns(view, device) * (1 + view->devices[device].failure_probability) *
		     (1 + SPREAD * (float)random_below(&run, 1024) / 1024);

	return view_same_rack(view, extent, device) ? rank * COST_OF_SAME_RACK : rank;
}

/* The last entry is scratch space, into which the worst store drops when there are too many. */
uint32_t view_rank_stores(const struct view *view, uint32_t extent, uint32_t *stores)
{
	float ranks[HOTBLK_MAX_DEVICES], rank;
	uint32_t nr = 0, at;

	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		if (!view_can_copy(view, extent, device))
			continue;
		rank = rank_for(view, extent, device);
		for (at = nr; at && rank < ranks[at - 1]; at--) {
			ranks[at] = ranks[at - 1];
			stores[at] = stores[at - 1];
		}
		ranks[at] = rank;
		stores[at] = device;
		nr = MIN(nr + 1, HOTBLK_MAX_DEVICES - 1);
	}
	return nr;
}

float view_origin_load(const struct view *view)
{
	const struct device_load *origin = &view->devices[HOTBLK_ORIGIN];

	return MAX(origin->load, 1 - 1 / (float)MAX(origin->in_flight, 1));
}

bool view_origin_busy(const struct view *view)
{
	return view_origin_load(view) > IDLE_LOAD;
}

bool view_can_wait(const struct view *view)
{
	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		const struct device_load *store = &view->devices[device];

		if (store->writable &&
		    store->idle_latency_ns + MISS_WORK_NS < view->devices[HOTBLK_ORIGIN].latency_ns)
			return false;
	}
	return true;
}

bool view_worth_awaiting(const struct view *view, uint32_t device)
{
	const struct device_load *store = &view->devices[device];

	return store->readable && view->extent_bytes <= JOB_MAX_BYTES &&
	       (uint64_t)store->write_ns + store->latency_ns + WAKE_UP_NS <
		       view->devices[HOTBLK_ORIGIN].latency_ns / 2;
}

/* A pinned extent keeps the copy on its fastest store that is not draining. */
bool view_evictable(const struct view *view, uint32_t slot)
{
	const struct slot *slots = view->map->slots;
	const struct device_load *store = &view->devices[slots[slot].device];
	const struct split *split = view->pieces ? pieces_split(view->pieces, slot) : NULL;
	uint32_t other;

	if (split)
		return !split->nr_copying;
	if (slots[slot].state != SLOT_LIVE && slots[slot].state != SLOT_SAVED)
		return false;
	if (view->min_copies &&
	    view_count_settled_copies(view, slots[slot].extent) <= view->min_copies)
		return false;
	if (!ranges_contain(&view->pins, slots[slot].extent))
		return true;
	for_each_copy(other, view->map, slots[slot].extent) {
		const struct device_load *rival = &view->devices[slots[other].device];

		if (other != slot && slots[other].state == SLOT_LIVE && !rival->draining &&
		    (store->draining || rival->idle_latency_ns <= store->idle_latency_ns))
			return true;
	}
	return false;
}

bool view_has_room(const struct view *view, uint8_t tenant, uint32_t device)
{
	return view->map->stores[device].nr_free &&
	       view->map->nr_used < (view->max_used_slots ?: UINT32_MAX) &&
	       shares_below_limit(&view->shares, view->map, tenant);
}

enum claim view_claim(const struct view *view, uint8_t tenant, uint32_t slot)
{
	if (!view_evictable(view, slot))
		return CLAIM_NONE;
	return shares_claim(&view->shares, view->map, tenant, slot, view->now_ns);
}

bool view_can_copy(const struct view *view, uint32_t extent, uint32_t device)
{
	return extent < view->nr_extents && device < view->map->nr_devices &&
	       view->devices[device].writable && map_find(view->map, extent, device) == NO_SLOT &&
	       map_count(view->map, extent) < MAX(view->max_copies, HOTBLK_MAX_COPIES);
}

bool view_can_code(const struct view *view, uint32_t extent)
{
	return view->coded ? !view->coded[extent] :
			     view->uncoded && view->uncoded(view->pool, extent);
}
