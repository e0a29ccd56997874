// SPDX-License-Identifier: GPL-2.0
#include <curses.h>
#include <locale.h>
#include <unistd.h>

#include "cli/top/top.h"
#include "kernel/layer.h"
#include "trace/recorder.h"
#include "util/log.h"

#define PIPE_WIDTH 80
#define PIPE_HEIGHT 20

struct top {
	struct frame frame; /* the last interval */
	struct io_stats stats; /* the one that is going on */
	struct recorder recorder;
	struct spots spots; /* of that too, with --files */
	struct owners owners;
	uint64_t start_ns, search_end_ns;
	SCREEN *screen; /* NULL if frames are printed one after another */
	bool coloured;
};

static void open_screen(struct top *top)
{
	static const short colours[] = { COLOR_BLUE, COLOR_GREEN, COLOR_YELLOW, COLOR_RED };

	setlocale(LC_CTYPE, "");
	if (isatty(STDOUT_FILENO) && strcmp(getenv("TERM") ?: "dumb", "dumb") != 0)
		top->screen = newterm(NULL, stdout, stdin);
	if (!top->screen)
		return;
	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	nodelay(stdscr, true);
	top->coloured = !strlen(getenv("NO_COLOR") ?: "") && has_colors() && !start_color() &&
			!use_default_colors();
	for (size_t i = 0; top->coloured && i < ARRAY_SIZE(colours); i++)
		init_pair(i + 1, colours[i], -1);
}

static void draw_line(const struct top *top, int row, const char *line)
{
	bool heading = !row || strstr(line, "DEVICE ") == line || strstr(line, "OFFSET ") ||
		       strstr(line, "READS  WRITES");

	/* Inserting, unlike adding, cuts a long line off. */
	mvinsstr(row, 0, line);
	if (heading)
		mvchgat(row, 0, -1, A_BOLD, 0, NULL);
	for (int i = 0; top->coloured && row == STRIP_LINE && line[i] && i < COLS; i++) {
		const char *level = strchr(STRIP_LEVELS, line[i]);

		if (level)
			mvchgat(row, i, 1, A_BOLD,
				1 + strcspn(STRIP_LEVELS, (char[]){ *level, 0 }) * 4 /
						strlen(STRIP_LEVELS),
				NULL);
	}
}

static void show(const struct top *top)
{
	AUTO_FREE char *text = frame_render(&top->frame, top->screen ? COLS : PIPE_WIDTH,
					    top->screen ? LINES : PIPE_HEIGHT);
	char *rest = text;

	if (!top->screen) {
		puts(text);
		interrupted |= fflush(stdout) != 0;
		return;
	}
	erase();
	for (int row = 0; rest && row < LINES; row++)
		draw_line(top, row, strsep(&rest, "\n"));
	refresh();
}

static int take_request(void *context, const struct request *request)
{
	struct top *top = context;

	if (top->frame.owners)
		spots_add(&top->spots, request);
	return stats_add(&top->stats, request);
}

static bool has_time(struct owners *owners, const struct upper_device *device)
{
	return !interrupted &&
	       clock_now_ns() < container_of(owners, struct top, owners)->search_end_ns;
}

/* The search takes its time out of the next interval, and goes on after that. */
static void name_files(struct top *top, uint64_t interval_ns)
{
	top->search_end_ns = clock_now_ns() + MIN(interval_ns / 2, SECOND_NS);
	top->owners.may_go_on = has_time;
	owners_search(&top->owners, &top->spots);
	spots_clear(&top->spots);
}

static int watch_interval(struct top *top, uint64_t interval_ns)
{
	uint64_t start_ns = top->start_ns ?: clock_now_ns(), elapsed_ns = 0;
	int err = 0, key;

	while (!err && !interrupted && elapsed_ns < interval_ns) {
		clock_sleep_until(start_ns + MIN(interval_ns, elapsed_ns + RECORDER_POLL_NS));
		err = recorder_drain(&top->recorder);
		elapsed_ns = clock_now_ns() - start_ns;
		key = top->screen ? getch() : ERR;
		if (key == 'q' || key == 'Q')
			interrupted = 1;
		else if (key != ERR)
			show(top);
	}
	stats_destroy(&top->frame.stats);
	top->frame.stats = top->stats;
	top->frame.elapsed_ns = elapsed_ns;
	stats_init(&top->stats, top->stats.extent_bytes);
	top->start_ns = start_ns + elapsed_ns;
	if (top->frame.owners)
		name_files(top, interval_ns);
	return err;
}

static int run_frames(struct top *top, uint64_t interval_ns, uint64_t nr_frames)
{
	FILE *terminal = stderr;
	AUTO_FREE char *messages = NULL;
	size_t bytes;
	int err = 0;

	open_screen(top);
	if (top->screen) {
		/* Messages wait, or they would go with the screen. */
		stderr = must(open_memstream(&messages, &bytes));
		show(top);
	}
	while (!err && !interrupted && nr_frames--) {
		err = watch_interval(top, interval_ns) ?: frame_sample(&top->frame);
		if (!err && !interrupted)
			show(top);
	}
	if (top->screen) {
		endwin();
		delscreen(top->screen);
		fclose(stderr);
		stderr = terminal;
		fputs(messages, stderr);
	}
	return err;
}

/* The busiest volume, or if there is none the busiest disk. */
static int choose_device(struct device_path *path)
{
	char name[DM_NAME_BYTES];
	uint64_t best = 0;

	for_each_devno(devno, sysfs_list()) {
		uint64_t score = 1 + sysfs_number(devno, "stat");

		if (layers_name_volume(devno, name))
			score |= UINT64_C(1) << 63;
		if (score > best && sysfs_number(devno, "size")) {
			best = score;
			*path = sysfs_path(devno);
		}
	}
	return best ? 0 : fail(-ENODEV, "there is no block device to show");
}

static int run_top(const struct arguments *args)
{
	uint64_t interval_ns = SECOND_NS, nr_frames = UINT64_MAX, extent_bytes = 0;
	const char *name = arg_operand(args, 0);
	struct device_path chosen = {};
	AUTO_IO_SOURCE struct io_source source = { .name = name ?: chosen.text,
						   .duration_ns = UINT64_MAX };
	struct top top = { .frame.source = &source,
			   .recorder = { &source.info, take_request, &top, RECORDER_RING_BYTES } };
	int err = arg_duration("--interval", arg_value(args, "interval"), &interval_ns);

	if (!err && interval_ns < 100 * MS_NS)
		return fail(ERR_USAGE, "--interval must be at least 100ms");
	err = err ?: arg_count_within(args, "count", 1, UINT32_MAX, &nr_frames);
	if (!err && !name)
		err = choose_device(&chosen);
	err = err ?: io_source_find(&source, args);
	err = err ?: heat_extent_bytes(&source, args, &extent_bytes);
	if (!err && arg_flag(args, "files")) {
		top.frame.owners = &top.owners;
		err = files_prepare(&top.owners, &source);
	}
	stats_init(&top.stats, extent_bytes);
	stats_init(&top.frame.stats, extent_bytes);
	catch_interrupts();
	err = err ?: recorder_start(&top.recorder, source.devno) ?: frame_sample(&top.frame);
	err = err ?: run_frames(&top, interval_ns, nr_frames);
	recorder_close(&top.recorder);
	stats_destroy(&top.stats);
	spots_clear(&top.spots);
	owners_destroy(&top.owners);
	frame_destroy(&top.frame);
	return err;
}

const struct command top_command = {
	.name = "top",
	.operands = "[DEV|NAME]",
	.summary = "Watch the heat of a device or volume, live",
	.details =
		"Without an argument it shows the volume, or else the disk, that has had the most\n"
		"reads. q ends it. In a pipe it prints one frame after another.\n",
	.examples = "  hotblkctl top data\n"
		    "  hotblkctl top /dev/sdb --count 1 | cat\n",
	.options = {
		{ "interval", "TIME", "between frames (1s)" },
		{ "count", "N", "end after this many" },
		{ "files", NULL, "show files in place of extents" },
	},
	.run = run_top,
};
