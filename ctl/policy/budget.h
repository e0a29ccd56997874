/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeps each store's writes within a number of bytes a day. An hour's share may be
 * spent at once, and the rest comes in evenly. It keeps copying within a bandwidth too.
 */
#ifndef HOTBLK_POLICY_BUDGET_H
#define HOTBLK_POLICY_BUDGET_H

#include "policy/policy.h"

struct store_budget {
	double left_bytes;
	uint64_t written_bytes; /* as the view last had it */
	uint64_t prepaid_bytes; /* of copies that the view has yet to show */
};

/* It starts zeroed. */
struct budget {
	bool started;
	uint64_t now_ns;
	uint64_t busy_until_ns; /* with the extents so far, at that bandwidth */
	struct store_budget stores[HOTBLK_MAX_DEVICES];
};

/* Takes in the time that has passed, and what the stores have been written meanwhile. */
void budget_update(struct budget *budget, const struct view *view);
bool budget_allows_copy(const struct budget *budget, const struct view *view, uint32_t device);
void budget_pay_for_copy(struct budget *budget, const struct view *view, uint32_t device,
			 uint32_t bytes);
/* For one of which nothing was written after all. */
void budget_refund_copy(struct budget *budget, uint32_t device, uint32_t bytes);
/* These two limit the bandwidth. A transfer is what is copied or compared. */
bool budget_allows_transfer(const struct budget *budget, const struct view *view);
void budget_pay_for_transfer(struct budget *budget, const struct view *view, uint32_t bytes);
/* Have writes to the store's copies used more than its budget? */
bool budget_overspent(const struct budget *budget, const struct view *view, uint32_t device);

#endif
