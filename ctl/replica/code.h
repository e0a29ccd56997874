/* SPDX-License-Identifier: GPL-2.0 */
/* Reed-Solomon codes with a Cauchy matrix: k positions of data, and then m of parity. */
#ifndef HOTBLK_REPLICA_CODE_H
#define HOTBLK_REPLICA_CODE_H

#include "util/base.h"

#define CODE_MAX_WIDTH 16U
#define CODE_MAX_PARITY 6U

struct code {
	uint32_t k, m;
};

/* It starts zeroed, which leaves the choice to the pool. */
struct code_choice {
	bool given;
	struct code code; /* zeros for none */
};

/* Makes some positions from k others. */
struct coder {
	uint32_t k, nr_out;
	uint8_t tables[32 * CODE_MAX_WIDTH * CODE_MAX_PARITY];
};

bool code_valid(struct code code);
/* "6+4", "auto" or "none". */
bool code_parse(const char *text, struct code_choice *choice);
/* Zeros if no code would be as safe as @copies and take less room. */
struct code code_default(uint32_t nr_domains, uint32_t copies);

/* The @in positions are distinct. There are at most CODE_MAX_PARITY @out. */
void coder_init(struct coder *coder, struct code code, const uint32_t *in, const uint32_t *out,
		uint32_t nr_out);
void coder_run(struct coder *coder, uint8_t **in, uint8_t **out, uint32_t bytes);

/* CRC-32C. It goes on from @sum, which is 0 at first. */
uint32_t code_sum(uint32_t sum, const void *data, uint32_t bytes);

#endif
