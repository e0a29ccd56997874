// SPDX-License-Identifier: GPL-2.0
#include "policy/budget.h"

#define DAY_NS (86400 * SECOND_NS)

void budget_update(struct budget *budget, const struct view *view)
{
	double daily = (double)view->write_budget_bytes, most = MAX(daily / 24, view->extent_bytes),
	       earned;

	if (!view->write_budget_bytes)
		return;
	earned = budget->started ?
			 MAX(daily - most, 0) * (double)(view->now_ns - budget->now_ns) / DAY_NS :
			 MIN(most, daily);
	budget->started = true;
	budget->now_ns = view->now_ns;
	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		struct store_budget *store = &budget->stores[device];
		uint64_t written = view->devices[device].written_bytes - store->written_bytes;
		uint64_t prepaid = MIN(written, store->prepaid_bytes);

		store->written_bytes += written;
		store->prepaid_bytes -= prepaid;
		store->left_bytes = MIN(store->left_bytes + earned, most) -
				    (double)(written - prepaid);
	}
}

bool budget_allows_copy(const struct budget *budget, const struct view *view, uint32_t device)
{
	return !view->write_budget_bytes ||
	       (device < view->map->nr_devices &&
		budget->stores[device].left_bytes >= view->extent_bytes);
}

void budget_pay_for_copy(struct budget *budget, const struct view *view, uint32_t device,
			 uint32_t bytes)
{
	if (!view->write_budget_bytes)
		return;
	budget->stores[device].left_bytes -= bytes;
	budget->stores[device].prepaid_bytes += bytes;
}

void budget_refund_copy(struct budget *budget, uint32_t device, uint32_t bytes)
{
	uint64_t refund = MIN(bytes, budget->stores[device].prepaid_bytes);

	budget->stores[device].left_bytes += (double)refund;
	budget->stores[device].prepaid_bytes -= refund;
}

bool budget_allows_transfer(const struct budget *budget, const struct view *view)
{
	return budget->busy_until_ns <= view->now_ns + PLANNER_TICK_NS;
}

void budget_pay_for_transfer(struct budget *budget, const struct view *view, uint32_t bytes)
{
	if (view->copy_bytes_per_second)
		budget->busy_until_ns = MAX(budget->busy_until_ns, view->now_ns) +
					bytes * SECOND_NS / view->copy_bytes_per_second;
}

bool budget_overspent(const struct budget *budget, const struct view *view, uint32_t device)
{
	return view->write_budget_bytes && budget->stores[device].left_bytes < 0;
}
