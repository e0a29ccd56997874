/* SPDX-License-Identifier: GPL-2.0 */
/* Takes up a request of 'verify', and gathers what the scrub finds for it. */
#ifndef HOTBLK_DAEMON_FINDINGS_H
#define HOTBLK_DAEMON_FINDINGS_H

#include "plan/pool/planners.h"
#include "verify/verify.h"

/* It starts zeroed. */
struct findings {
	struct scrub *scrub;
	struct scrub_row *rows; /* NULL unless a request is being served */
	size_t nr;
	bool any_bad; /* for the last request */
};

void findings_take_request(struct findings *self, struct scrub *scrub, const char *name);
/* Returns true if the scrub has just ended, and the request has been answered. */
bool findings_answer(struct findings *self, const char *name);
void findings_destroy(struct findings *self);

#endif
