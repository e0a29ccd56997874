// SPDX-License-Identifier: GPL-2.0
/* Lists the replica map over netlink. */
#include "dump.h"
#include "pool.h"

/* Anyone may ask, and the lock is held for a whole message, even one that stays empty. */
#define STEPS_PER_MESSAGE 8192

/* A store and a slot of it; or a bucket of the map and an extent in it. */
struct position {
	u32 major, minor;
};

struct dump {
	struct sk_buff *skb;
	struct hotblk_volume *vol;
	struct position *at;
	u32 only_device; /* or 0 */
	bool doubtful, marked, pieces;
};

/* There is room. */
static void append(struct dump *dump, struct hotblk_slot *slot, u32 device, u32 number)
{
	struct hotblk_marked entry = { .copy = { slot->extent, device, number } };
	const struct hotblk_piece *piece = hotblk_piece(slot);

	if (piece)
		entry.copy.device = HOTBLK_PIECE(device, piece->offset, piece->first_part,
						 piece->nr_parts);
	if (!dump->doubtful)
		entry.marks = hotblk_pool_marks(dump->vol, slot);
	nla_append(dump->skb, dump->marked ? sizeof(entry) : sizeof(entry.copy), &entry);
}

/* Appends what the dump asks for of this slot. */
static void visit(struct dump *dump, u32 device, u32 number)
{
	struct hotblk_split *split = hotblk_map_split(&dump->vol->map, device, number);
	struct hotblk_slot *slot = &dump->vol->map.slots[device][number];
	bool doubtful = hotblk_slot_doubtful(slot);
	u32 i;

	for (i = 0; split && (dump->doubtful || dump->pieces) && i < split->nr_pieces; i++) {
		struct hotblk_slot *piece = &split->pieces[i].slot;

		doubtful |= hotblk_slot_doubtful(piece);
		if (!dump->doubtful && hotblk_slot_state(piece) == HOTBLK_SLOT_LIVE)
			append(dump, piece, device, number);
	}
	if (dump->doubtful ? doubtful :
			     !dump->pieces && hotblk_slot_state(slot) == HOTBLK_SLOT_LIVE)
		append(dump, slot, device, number);
}

static void step_by_slot(struct dump *dump)
{
	struct position *at = dump->at;

	if (at->minor >= dump->vol->map.nr_slots[at->major] ||
	    (dump->only_device && dump->only_device != at->major))
		*at = (struct position){ at->major + 1, 0 };
	else
		visit(dump, at->major, at->minor++);
}

/* Slot by slot, an extent that moves or is first written would seem to lack a copy. */
static void step_by_extent(struct dump *dump)
{
	struct hotblk_slot *slots[HOTBLK_MAX_COPIES];
	struct hotblk_map *map = &dump->vol->map;
	struct position *at = dump->at;
	u32 extent = hotblk_map_next_extent(map, at->major, at->minor), nr;

	if (extent == HOTBLK_MAX_EXTENTS) {
		*at = (struct position){ at->major + 1, 0 };
		return;
	}
	at->minor = extent + 1;
	nr = hotblk_map_find_live(map, extent, slots);
	while (nr--)
		visit(dump, hotblk_slot_device(slots[nr]), hotblk_slot_number(map, slots[nr]));
}

int hotblk_dump(const struct genl_family *family, struct sk_buff *skb, struct netlink_callback *cb,
		struct hotblk_volume *vol, struct nlattr **attrs)
{
	struct dump dump = {
		.skb = skb,
		.vol = vol,
		.at = (struct position *)cb->ctx,
		.only_device = attrs[HOTBLK_A_INDEX] ? nla_get_u32(attrs[HOTBLK_A_INDEX]) : 0,
		.doubtful = attrs[HOTBLK_A_DOUBTFUL],
		.marked = attrs[HOTBLK_A_MARKED],
		.pieces = attrs[HOTBLK_A_PIECES],
	};
	u32 port = NETLINK_CB(cb->skb).portid, steps, end;
	/* Under the controller the map does not change, and the order of slots is quicker. */
	bool by_extent = !vol->ops->has_origin && dump.marked && !dump.doubtful &&
			 !dump.only_device && port != vol->controller.port;
	struct nlattr *list = NULL;
	void *header;

	/* Never 0, which netlink takes for "no earlier message". */
	cb->seq = READ_ONCE(vol->map.generation) << 1 | 1;
	end = by_extent ? vol->map.copies.nr_buckets : vol->nr_devices;
	if (dump.at->major >= end)
		return 0;

	header = genlmsg_put(skb, port, cb->nlh->nlmsg_seq, family, NLM_F_MULTI,
			     HOTBLK_CMD_GET_MAP);
	if (header)
		list = nla_nest_start_noflag(skb, dump.marked ? HOTBLK_A_MARKED_LIST :
								HOTBLK_A_COPY_LIST);
	if (!list)
		return -EMSGSIZE;
	genl_dump_check_consistent(cb, header);

	smp_mb(); /* pairs with hotblk_cache_note() */
	for (steps = 0; steps < STEPS_PER_MESSAGE && dump.at->major < end; steps++) {
		if (skb->len > U16_MAX / 2 ||
		    skb_tailroom(skb) < HOTBLK_MAX_PARTS * sizeof(struct hotblk_marked))
			break;
		if (by_extent)
			step_by_extent(&dump);
		else
			step_by_slot(&dump);
	}
	nla_nest_end(skb, list);
	genlmsg_end(skb, header);
	return skb->len;
}
