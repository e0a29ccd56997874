// SPDX-License-Identifier: GPL-2.0
#include "replica/stripes.h"

struct stripe *stripe_find(const struct table *table, uint32_t number)
{
	uint32_t at = index_find(&table->stripes, number);

	return at == INDEX_NONE ? NULL : index_at(&table->stripes, at);
}

struct stripe *stripe_at(const struct table *table, uint32_t slot)
{
	return index_at(&table->stripes, index_find(&table->stripes, table->stripe_of[slot]));
}

uint32_t stripe_position(const struct stripe *stripe, uint32_t slot)
{
	uint32_t position = 0;

	while (stripe->slots[position] != slot)
		position++;
	return position;
}

uint32_t stripes_sum(const struct table *table, uint32_t slot)
{
	const struct stripe *stripe = stripe_at(table, slot);

	return stripe->sums[stripe_position(stripe, slot)];
}

uint32_t stripes_member(const struct table *table, uint32_t extent)
{
	uint32_t slot;

	if (!table->stripes.nr)
		return NO_SLOT;
	for_each_live(slot, table, extent) {
		if (table_is(table, slot, ANY_MEMBER))
			break;
	}
	return slot;
}

bool extent_sum(const struct table *table, uint32_t extent, uint32_t *sum)
{
	uint32_t member = stripes_member(table, extent);

	if (member == NO_SLOT || table_any(table, extent, IS_POISONED))
		return table_sum(table, extent, IS_SEALED, sum);
	*sum = stripes_sum(table, member);
	return true;
}

uint32_t stripes_new_number(struct table *table)
{
	while (stripe_find(table, table->next_stripe))
		table->next_stripe++;
	return table->next_stripe++;
}

uint32_t stripes_join(struct table *table, uint32_t slot, uint32_t number, struct code code,
		      uint32_t position, uint32_t sum)
{
	struct stripe *stripe = index_entry(&table->stripes, number);
	uint32_t before;

	if (!stripe->code.k) {
		*stripe = (struct stripe){ .number = number, .code = code };
		memset(stripe->slots, 0xff, sizeof(stripe->slots));
		table->next_stripe = MAX(table->next_stripe, number + 1);
	}
	before = stripe->slots[position];
	if (before != NO_SLOT)
		table_apply(table, before, EV_LEAVE_STRIPE);
	stripe->slots[position] = slot;
	stripe->sums[position] = sum;
	table->stripe_of[slot] = number;
	table_apply(table, slot, EV_JOIN_STRIPE);
	return before;
}

void stripes_leave(struct table *table, uint32_t slot)
{
	struct stripe *stripe = stripe_at(table, slot);

	stripe->slots[stripe_position(stripe, slot)] = NO_SLOT;
	table_apply(table, slot, EV_LEAVE_STRIPE);
	if (!stripe_stores(table, stripe))
		index_remove(&table->stripes, index_find(&table->stripes, stripe->number));
}

uint32_t stripe_sound(const struct table *table, const struct stripe *stripe, uint64_t stores)
{
	uint32_t positions = 0;

	for_each_member(position, stripe) {
		if (table_on(table, stripe->slots[position], stores) &&
		    !table_is(table, stripe->slots[position], ANY_DAMAGED))
			positions |= 1U << position;
	}
	return positions;
}

uint32_t stripe_protection(const struct table *table, const struct stripe *stripe, uint64_t stores)
{
	uint32_t nr = __builtin_popcount(stripe_sound(table, stripe, stores));

	return nr < stripe->code.k ? 0 : nr - stripe->code.k + 1;
}

uint64_t stripe_stores(const struct table *table, const struct stripe *stripe)
{
	uint64_t stores = 0;

	for_each_member(position, stripe)
		stores |= DEVICE_BIT(table_device(table, stripe->slots[position]));
	return stores;
}

bool stripe_is_recorded(const struct table *table, const struct stripe *stripe)
{
	for_each_member(position, stripe) {
		if (!table_is(table, stripe->slots[position], IS_MEMBER))
			return false;
	}
	return true;
}

uint32_t stripe_extent(const struct table *table, const struct stripe *stripe, uint32_t position)
{
	for (uint32_t i = 0; i < stripe->code.k; i++) {
		uint32_t slot = stripe->slots[(position + i) % stripe->code.k];

		if (slot != NO_SLOT && table->map.slots[slot].state == SLOT_LIVE)
			return table_extent(table, slot);
	}
	return NO_EXTENT;
}

bool stripes_decode(const struct table *table, uint32_t slot, uint64_t stores, slot_reader *read,
		    const void *context, uint8_t *data)
{
	const struct stripe *stripe = stripe_at(table, slot);
	uint32_t own = stripe_position(stripe, slot), positions[CODE_MAX_WIDTH] = {}, nr = 0;
	size_t bytes = geometry_extent_bytes(table->geometry);
	AUTO_FREE uint8_t *buffers = xaligned(stripe->code.k * bytes);
	uint8_t *in[CODE_MAX_WIDTH];
	struct coder coder;

	for_each_member(position, stripe) {
		if (position == own || nr == stripe->code.k ||
		    !table_on(table, stripe->slots[position], stores))
			continue;
		in[nr] = buffers + nr * bytes;
		positions[nr] = position;
		nr += read(context, stripe->slots[position], in[nr]) &&
		      code_sum(0, in[nr], bytes) == stripe->sums[position];
	}
	if (nr < stripe->code.k)
		return false;
	coder_init(&coder, stripe->code, positions, &own, 1);
	coder_run(&coder, in, &data, bytes);
	return code_sum(0, data, bytes) == stripe->sums[own];
}
