// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: traced [--time] DEV COMMAND...
 * Runs COMMAND while the heat program counts DEV's accesses, with no controller.
 * --time then prints the program's mean time, which costs some to measure.
 */
#include <bpf/bpf.h>
#include <spawn.h>
#include <sys/wait.h>

#include "device/device.h"
#include "heat/tracer.h"
#include "util/file.h"
#include "util/log.h"

static int print_time(const struct tracer *tracer)
{
	struct bpf_link_info link = {};
	struct bpf_prog_info program = {};
	AUTO_CLOSE int fd = -1;

	if (!bpf_obj_get_info_by_fd(tracer->fds[TRACER_LINK], &link, &(uint32_t){ sizeof(link) }))
		fd = bpf_prog_get_fd_by_id(link.prog_id);
	if (fd < 0 || bpf_obj_get_info_by_fd(fd, &program, &(uint32_t){ sizeof(program) }) ||
	    !program.run_cnt)
		return fail(EXIT_FAILURE, "the program has no statistics");
	printf("{ \"ns_per_event\": %llu }\n", program.run_time_ns / program.run_cnt);
	return 0;
}

int main(int argc, char **argv)
{
	bool timed = argc > 1 && !strcmp(argv[1], "--time");
	AUTO_CLOSE int statistics = timed ? bpf_enable_stats(BPF_STATS_RUN_TIME) : -1;
	CLEANUP(tracer_close) struct tracer tracer = {};
	struct hotblk_heat_config config;
	dev_t devno;
	int status;
	pid_t child;

	argv += 1 + timed;
	if (argc < 3 + timed)
		return fail(EXIT_FAILURE, "usage: traced [--time] DEV COMMAND...");
	if (device_resolve(argv[0], &devno))
		return EXIT_FAILURE;
	tracer_configure(&config, devno, 256 * KIB, 0);
	if (tracer_start(&tracer, &config))
		return EXIT_FAILURE;
	if (posix_spawnp(&child, argv[1], NULL, NULL, argv + 1, environ) ||
	    waitpid(child, &status, 0) < 0 || status)
		return fail(EXIT_FAILURE, "%s failed", argv[1]);
	return timed ? print_time(&tracer) : 0;
}
