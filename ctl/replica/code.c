// SPDX-License-Identifier: GPL-2.0
#include <isa-l/crc.h>
#include <isa-l/erasure_code.h>

#include "replica/code.h"

#define USUAL_WIDTH 10U
#define USUAL_PARITY 4U

bool code_valid(struct code code)
{
	return code.k >= 2 && code.m && code.m <= CODE_MAX_PARITY &&
	       code.k <= CODE_MAX_WIDTH - code.m;
}

bool code_parse(const char *text, struct code_choice *choice)
{
	char *end;
	uint64_t k = strtoull(text, &end, 10), m = 0;

	*choice = (struct code_choice){ .given = strcasecmp(text, "auto") != 0 };
	if (!choice->given || !strcasecmp(text, "none"))
		return true;
	end += strspn(end, " \t");
	if (*end == '+')
		m = strtoull(end + 1, &end, 10);
	choice->code = (struct code){ MIN(k, UINT8_MAX), MIN(m, UINT8_MAX) };
	return !*end && code_valid(choice->code);
}

struct code code_default(uint32_t nr_domains, uint32_t copies)
{
	uint32_t m = nr_domains >= USUAL_WIDTH ? MAX(USUAL_PARITY, copies - 1) : copies - 1;
	struct code code = { MAX(MIN(nr_domains, USUAL_WIDTH), m) - m, m };

	return copies > 1 && code_valid(code) ? code : (struct code){};
}

void coder_init(struct coder *coder, struct code code, const uint32_t *in, const uint32_t *out,
		uint32_t nr_out)
{
	uint8_t matrix[CODE_MAX_WIDTH * CODE_MAX_WIDTH], given[sizeof(matrix)],
		inverse[sizeof(matrix)], rows[sizeof(matrix)] = {};
	size_t k = code.k;

	gf_gen_cauchy1_matrix(matrix, (int)(code.k + code.m), (int)k);
	for (size_t i = 0; i < k; i++)
		memcpy(given + i * k, matrix + in[i] * k, k);
	/* Any k rows of such a matrix are independent. */
	if (gf_invert_matrix(given, inverse, (int)k))
		abort();
	for (size_t row = 0; row < nr_out; row++) {
		for (size_t i = 0; i < k * k; i++)
			rows[row * k + i % k] ^= gf_mul(matrix[out[row] * k + i / k], inverse[i]);
	}
	coder->k = code.k;
	coder->nr_out = nr_out;
	ec_init_tables((int)k, (int)nr_out, rows, coder->tables);
}

void coder_run(struct coder *coder, uint8_t **in, uint8_t **out, uint32_t bytes)
{
	ec_encode_data((int)bytes, (int)coder->k, (int)coder->nr_out, coder->tables, in, out);
}

uint32_t code_sum(uint32_t sum, const void *data, uint32_t bytes)
{
	return ~crc32_iscsi((uint8_t *)data, (int)bytes, ~sum);
}
