// SPDX-License-Identifier: GPL-2.0
#include "cli/command.h"
#include "hotblk_netlink.h"
#include "util/text.h"

#define MAX_TYPOS 2

static const struct command *const commands[] = {
	&attach_command,	&detach_command,       &create_command,	       &start_command,
	&stop_command,		&remove_command,       &run_command,	       &list_command,
	&status_command,	&health_command,       &metrics_command,       &map_command,
	&events_command,	&pin_command,	       &unpin_command,	       &policy_command,
	&mode_command,		&explain_command,      &store_add_command,     &store_drain_command,
	&store_tier_command,	&store_remove_command, &store_replace_command, &heal_command,
	&fail_io_command,	&check_command,	       &export_command,	       &reconnect_command,
	&verify_command,	&resize_command,       &serve_command,	       &unserve_command,
	&host_command,		&doctor_command,       &heat_command,	       &top_command,
	&advise_command,	&sim_command,	       &trace_record_command,  &trace_stat_command,
	&trace_convert_command, &trace_replay_command, &unit_command,
};

/* Lists the commands that begin with @word, or all. Returns how many there are. */
static uint32_t list_commands(FILE *out, const char *word)
{
	uint32_t nr = 0;

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		const char *name = commands[i]->name;

		if (word && (strncmp(name, word, strlen(word)) != 0 || name[strlen(word)] != ' '))
			continue;
		if (out)
			fprintf(out, "  %-14s %s\n", name, commands[i]->summary);
		nr++;
	}
	return nr;
}

static void usage(FILE *out)
{
	fprintf(out,
		"Usage: hotblkctl COMMAND [ARGUMENT]...\n\n"
		"Serves the hot extents of a block device from copies on faster ones, or keeps a\n"
		"thin, replicated volume on a pool of fast and slow devices.\n\n"
		"Commands:\n");
	list_commands(out, NULL);
	fprintf(out,
		"\nExamples:\n"
		"  hotblkctl attach data --device /dev/vg/data --store /dev/nvme0n1\n"
		"  hotblkctl create data --origin /dev/sdb --store /dev/nvme0n1\n"
		"  hotblkctl run data\n\n"
		"'hotblkctl help COMMAND' says more. Sizes may end in K, M, G or T.\n"
		"The exit status is 0 on success, 1 on failure and 2 for a bad command line.\n");
}

static const struct command *find_command(int argc, char **argv, int *nr_words)
{
	AUTO_FREE char *two_words = xasprintf("%s %s", argv[0], argc > 1 ? argv[1] : "");

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		*nr_words = strcmp(commands[i]->name, two_words) ? 1 : 2;
		if (*nr_words == 2 || !strcmp(commands[i]->name, argv[0]))
			return commands[i];
	}
	return NULL;
}

/* Of two names that are equally far, one of the same length is likelier: letters get swapped. */
static uint32_t typo_score(const char *word, const char *name)
{
	return 2 * text_distance(word, name) + (strlen(word) != strlen(name));
}

static int refuse_unknown(const char *word)
{
	const char *nearest = commands[0]->name;

	for (size_t i = 1; i < ARRAY_SIZE(commands); i++) {
		if (typo_score(word, commands[i]->name) < typo_score(word, nearest))
			nearest = commands[i]->name;
	}
	if (text_distance(word, nearest) <= MIN(MAX_TYPOS, strlen(word) / 2))
		return fail(ERR_USAGE, "unknown command '%s'; did you mean %s?", word, nearest);
	return fail(ERR_USAGE, "unknown command '%s'; see 'hotblkctl help'", word);
}

static bool asks_for_help(const char *word)
{
	return !strcmp(word, "help") || !strcmp(word, "--help") || !strcmp(word, "-h");
}

static int dispatch(int argc, char **argv)
{
	bool help = argc && asks_for_help(argv[0]);
	const struct command *command;
	int nr_words;

	argc -= help;
	argv += help;
	if (!argc) {
		usage(help ? stdout : stderr);
		return help ? 0 : ERR_USAGE;
	}
	if (!strcmp(argv[0], "--version")) {
		puts("hotblkctl " HOTBLK_VERSION);
		return 0;
	}
	command = find_command(argc, argv, &nr_words);
	if (command && help) {
		command_help(command);
		return 0;
	}
	if (command)
		return command_run(command, argc - nr_words + 1, argv + nr_words - 1);
	if (!list_commands(NULL, argv[0]))
		return refuse_unknown(argv[0]);

	help |= argc > 1 && asks_for_help(argv[1]);
	fprintf(help ? stdout : stderr, "Usage: hotblkctl COMMAND, where COMMAND is one of:\n");
	list_commands(help ? stdout : stderr, argv[0]);
	return help ? 0 : ERR_USAGE;
}

int main(int argc, char **argv)
{
	int err;

	log_open();
	err = dispatch(argc - 1, argv + 1);
	if ((fflush(stdout) || ferror(stdout)) && !err)
		err = fail_errno("cannot write the output: %m");
	if (err == ERR_USAGE)
		return EXIT_USAGE;
	return err < 0 ? EXIT_FAILURE : err;
}
