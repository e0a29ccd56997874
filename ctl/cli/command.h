/* SPDX-License-Identifier: GPL-2.0 */
/* A command describes itself; parsing and help come from that description. */
#ifndef HOTBLK_CLI_COMMAND_H
#define HOTBLK_CLI_COMMAND_H

#include "util/log.h"

#define EXIT_USAGE 2 /* for ERR_USAGE */
#define MAX_OPTIONS 32

struct command_option {
	const char *name;
	const char *value; /* what help calls it; NULL for a flag; ends in "..." for a list */
	const char *help;
};

#define OPTION_JSON                        \
	{                                  \
		"json", NULL, "print JSON" \
	}

#define OPTION_TAKE_OVER                                                                     \
	{                                                                                    \
		"take-over", NULL, "take what is labelled for a host that no longer uses it" \
	}

#define OPTION_SHARE                                                                      \
	{                                                                                 \
		"share", NULL, "let other mirror volumes use the store too, or join them" \
	}

#define OPTION_CONFIG                                                    \
	{                                                                \
		"config", "FILE", "the settings (/etc/hotblk/NAME.conf)" \
	}

struct policy_ops;

struct argument {
	const char *option; /* NULL for an operand */
	const char *value;
};

struct arguments {
	const struct command *command;
	struct argument *list;
	uint32_t nr;
};

struct command {
	const char *name; /* one word or two */
	const char *operands; /* each is required unless it is in brackets */
	const char *summary;
	const char *details;
	const char *examples;
	struct command_option options[MAX_OPTIONS + 1]; /* ends in an empty one */
	int (*run)(const struct arguments *args);
	/* If this is set, @run may return an exit status. Each error gives this one, bad usage too. */
	int failure_status;
};

#define misuse(command, format, ...) \
	fail(ERR_USAGE, format "; see 'hotblkctl help %s'", ##__VA_ARGS__, (command)->name)

/* Parses, and then runs or shows help. @argv[0] is the command's last word. */
int command_run(const struct command *command, int argc, char **argv);
void command_help(const struct command *command);

const char *arg_operand(const struct arguments *args, uint32_t index); /* or NULL */
const char *arg_value(const struct arguments *args, const char *option); /* or NULL */
bool arg_flag(const struct arguments *args, const char *option);
uint32_t arg_values(const struct arguments *args, const char *option, const char ***values);

/* These leave the result as it is if @text is NULL. @what names it in the message. */
int arg_size(const char *what, const char *text, uint64_t *bytes);
int arg_duration(const char *what, const char *text, uint64_t *ns);
int arg_count(const char *what, const char *text, uint64_t *count);
int arg_count_within(const struct arguments *args, const char *option, uint64_t lowest,
		     uint64_t highest, uint64_t *count);
int arg_extent(const struct arguments *args, uint64_t *bytes);
int arg_policy(const char *text, const struct policy_ops **policy);
uint32_t arg_force(const struct arguments *args); /* enum store_force */

extern const struct command create_command, start_command, stop_command, remove_command,
	resize_command, store_add_command, store_remove_command, run_command, pin_command,
	unpin_command, list_command, status_command, map_command, events_command, doctor_command,
	heat_command, top_command, advise_command, sim_command, trace_record_command,
	trace_stat_command, trace_convert_command, trace_replay_command, store_drain_command,
	store_tier_command, fail_io_command, reconnect_command, verify_command, serve_command,
	unserve_command, host_command, policy_command, explain_command, store_replace_command,
	heal_command, check_command, export_command, metrics_command, unit_command, health_command,
	attach_command, detach_command, mode_command;

#endif
