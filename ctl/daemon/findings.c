// SPDX-License-Identifier: GPL-2.0
#include "daemon/findings.h"

#define MAX_LISTED 10000
#define NR_COUNTING_ROWS (2 * NR_VERDICTS) /* after the first: for those that are not listed */

static void take(void *context, const struct finding *finding)
{
	static const uint8_t verdicts[] = {
		[FOUND_GOOD] = VERDICT_EQUAL,	     [FOUND_GONE] = VERDICT_GONE,
		[FOUND_DIFFERENT] = VERDICT_DIFFERS, [FOUND_UNREADABLE] = VERDICT_UNREADABLE,
		[FOUND_BUSY] = VERDICT_BUSY,
	};
	struct scrub_row row = { .nr = 1,
				 finding->extent,
				 verdicts[finding->kind],
				 finding->kept,
				 finding->parity };
	struct findings *self = context;

	self->any_bad |= verdict_is_bad(row.verdict);
	if (finding->kind <= FOUND_GONE || self->nr > NR_COUNTING_ROWS + MAX_LISTED) {
		self->rows[1 + 2 * row.verdict + row.kept].nr++;
		return;
	}
	uuid_copy(row.store, self->scrub->pool->geometry.stores[finding->device].id);
	self->rows[self->nr++] = row;
}

void findings_take_request(struct findings *self, struct scrub *scrub, const char *name)
{
	struct scrub_request request = scrub_read_request(name);

	if (!request.token || (self->rows && self->rows->nr == request.token))
		return;
	findings_destroy(self);
	*self = (struct findings){ scrub, .nr = 1 + NR_COUNTING_ROWS };
	self->rows = xcalloc(1 + NR_COUNTING_ROWS + MAX_LISTED, sizeof(*self->rows));
	self->rows->nr = request.token;
	for (uint32_t i = 0; i < NR_COUNTING_ROWS; i++)
		self->rows[1 + i] = (struct scrub_row){ .verdict = i / 2, .kept = i % 2 };
	scrub_demand(scrub, request.bytes_per_second, take, self);
}

bool findings_answer(struct findings *self, const char *name)
{
	if (!self->rows || self->scrub->demanded)
		return false;
	scrub_answer(name, self->rows, self->nr);
	findings_destroy(self);
	return true;
}

void findings_destroy(struct findings *self)
{
	free(self->rows);
	self->rows = NULL;
}
