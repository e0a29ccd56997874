// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: trace-rows TRACE ROWS
 * Writes a trace's reads and writes as an array of struct request, so that 'replay' has nothing
 * to parse in a slow guest. They are widened to whole sectors, and idle gaps are cut to 1 s.
 * It prints the trace's span and its footprint in MiB.
 */
#include "trace/request.h"
#include "trace/spool.h"
#include "util/log.h"

static int write_rows(const struct spool *spool, const char *path)
{
	struct spool_cursor cursor = { .spool = spool };
	const struct request *request;
	FILE *file = fopen(path, "w");

	if (!file)
		return fail_errno("cannot create %s: %m", path);
	while ((request = spool_next(&cursor))) {
		uint64_t skew = request->offset % SECTOR_BYTES;
		struct request row = *request;

		row.offset -= skew;
		row.bytes = roundup(skew + row.bytes, SECTOR_BYTES);
		if (fwrite(&row, sizeof(row), 1, file) != 1)
			break;
	}
	return fclose(file) || request ? fail_errno("cannot write %s: %m", path) : 0;
}

int main(int argc, char **argv)
{
	CLEANUP(trace_info_clear) struct trace_info info = {};
	struct trace_options options = { .extent_bytes = 256 * KIB };
	CLEANUP(spool_close) struct spool spool = {};

	if (argc != 3)
		return fail(EXIT_FAILURE, "usage: trace-rows TRACE ROWS");
	if (spool_open(&spool, SECOND_NS) ||
	    trace_read(argv[1], &options, &info, spool_add, &spool) || spool_finish(&spool) ||
	    write_rows(&spool, argv[2]))
		return EXIT_FAILURE;
	printf("%" PRIu64 " %" PRIu64 "\n", howmany(spool.span_bytes, MIB),
	       howmany(stats_footprint_bytes(&spool.stats), MIB));
	return 0;
}
