// SPDX-License-Identifier: GPL-2.0
#include <getopt.h>

#include "cli/command.h"
#include "policy/policy.h"
#include "util/units.h"
#include "volume/store.h"

#define FIRST_OPTION 256 /* beyond what getopt uses itself */
#define OPERAND 1

static bool is_list(const struct command_option *option)
{
	return option->value && strstr(option->value, "...");
}

void command_help(const struct command *command)
{
	printf("Usage: hotblkctl %s%s%s%s\n\n%s.\n", command->name, command->operands[0] ? " " : "",
	       command->operands, command->options->name ? " [OPTION]..." : "", command->summary);
	if (command->details)
		printf("\n%s", command->details);
	if (command->options->name)
		printf("\nOptions:\n");
	for (const struct command_option *option = command->options; option->name; option++) {
		AUTO_FREE char *usage = xasprintf("--%s %s", option->name, option->value ?: "");

		printf("  %-22s%s%s\n", usage,
		       strlen(usage) > 22 ? "\n                         " : " ", option->help);
	}
	printf("\nExamples:\n%s", command->examples);
}

static int check_operands(const struct arguments *args)
{
	const char *word = args->command->operands;
	uint32_t index = 0;

	for (; *word; index++) {
		int length = (int)strcspn(word, " ");

		if (*word != '[' && !arg_operand(args, index))
			return misuse(args->command, "%.*s is missing", length, word);
		word += length + (word[length] == ' ');
	}
	if (arg_operand(args, index) && !strstr(args->command->operands, "..."))
		return misuse(args->command, "unexpected argument '%s'", arg_operand(args, index));
	return 0;
}

static int refuse_option(const struct command *command, int code, const char *word)
{
	if (code == ':')
		return misuse(command, "%s needs a value", word);
	if (optopt >= '0' && optopt <= '9')
		return misuse(command, "a number cannot be negative");
	if (optopt && optopt < FIRST_OPTION)
		return misuse(command, "unknown option '-%c'", optopt);
	return misuse(command, "unknown option '%s'", word);
}

/* Returns 1 if help is wanted. */
static int parse(struct arguments *args, int argc, char **argv)
{
	const struct command_option *options = args->command->options, *last = NULL;
	struct option table[MAX_OPTIONS + 2] = { { "help", no_argument, NULL, 'h' } };
	int code, output = 0; /* the one option that has a letter too */

	for (int i = 0; options[i].name; i++) {
		table[i + 1] = (struct option){ options[i].name, options[i].value != NULL, NULL,
						FIRST_OPTION + i };
		output = strcmp(options[i].name, "output") ? output : FIRST_OPTION + i;
	}
	while ((code = getopt_long(argc, argv, output ? "-:ho:" : "-:h", table, NULL)) != -1) {
		if (code == 'h')
			return 1;
		code = code == 'o' ? output : code;
		if (code >= FIRST_OPTION) {
			last = &options[code - FIRST_OPTION];
			if (last->value && !is_list(last) && arg_flag(args, last->name))
				return misuse(args->command, "--%s is given twice", last->name);
		} else if (code != OPERAND) {
			return refuse_option(args->command, code, argv[optind - 1]);
		} else if (last && !(is_list(last) && arg_operand(args, 0))) {
			/* A list goes on to the next option, once the first operand is known. */
			last = NULL;
		}
		args->list[args->nr++] = (struct argument){ last ? last->name : NULL,
							    optarg ?: "" };
	}
	while (optind < argc)
		args->list[args->nr++] = (struct argument){ NULL, argv[optind++] };
	return check_operands(args);
}

int command_run(const struct command *command, int argc, char **argv)
{
	AUTO_FREE struct argument *list = xcalloc(argc, sizeof(*list));
	struct arguments args = { .command = command, .list = list };
	int result = parse(&args, argc, argv);

	if (result > 0)
		command_help(command);
	result = result ? MIN(result, 0) : command->run(&args);
	if (!command->failure_status)
		return result > 0 ? -EIO : result;
	return result < 0 ? command->failure_status : result;
}

static const char *find(const struct arguments *args, const char *option, uint32_t index)
{
	for (uint32_t i = 0; i < args->nr; i++) {
		if (!strcmp(args->list[i].option ?: "", option) && !index--)
			return args->list[i].value;
	}
	return NULL;
}

const char *arg_operand(const struct arguments *args, uint32_t index)
{
	return find(args, "", index);
}

const char *arg_value(const struct arguments *args, const char *option)
{
	return find(args, option, 0);
}

bool arg_flag(const struct arguments *args, const char *option)
{
	return arg_value(args, option);
}

uint32_t arg_values(const struct arguments *args, const char *option, const char ***values)
{
	uint32_t nr = 0;

	*values = xcalloc(args->nr + 1, sizeof(**values));
	while (((*values)[nr] = find(args, option, nr)))
		nr++;
	return nr;
}

int arg_size(const char *what, const char *text, uint64_t *bytes)
{
	if (!text || parse_size(text, bytes))
		return 0;
	return fail(ERR_USAGE, "%s is '%s', but must be a size such as 4096, 256K or 1.5G", what,
		    text);
}

int arg_duration(const char *what, const char *text, uint64_t *ns)
{
	if (!text || parse_duration(text, ns))
		return 0;
	return fail(ERR_USAGE, "%s is '%s', but must be a time such as 10, 500ms or 2min", what,
		    text);
}

int arg_count(const char *what, const char *text, uint64_t *count)
{
	if (!text || parse_count(text, count))
		return 0;
	return fail(ERR_USAGE, "%s is '%s', but must be a whole number", what, text);
}

int arg_count_within(const struct arguments *args, const char *option, uint64_t lowest,
		     uint64_t highest, uint64_t *count)
{
	const char *text = arg_value(args, option);

	if (!text || (parse_count(text, count) && *count >= lowest && *count <= highest))
		return 0;
	return fail(ERR_USAGE,
		    "--%s is '%s', but must be a whole number from %" PRIu64 " to %" PRIu64, option,
		    text, lowest, highest);
}

int arg_extent(const struct arguments *args, uint64_t *bytes)
{
	const char *text = arg_value(args, "extent");

	*bytes = DEFAULT_EXTENT_BYTES;
	if (!text || (parse_size(text, bytes) && extent_size_valid(*bytes)))
		return 0;
	return fail(ERR_USAGE,
		    "the extent size is '%s', but must be a power of two from 32K to 64M", text);
}

int arg_policy(const char *text, const struct policy_ops **policy)
{
	if (!text)
		return 0;
	*policy = policy_find(text);
	return *policy ? 0 :
			 fail(ERR_USAGE, "unknown policy '%s'; choose from: %s", text,
			      policy_names());
}

uint32_t arg_force(const struct arguments *args)
{
	return (arg_flag(args, "force") ? STORE_FORCE : 0) |
	       (arg_flag(args, "take-over") ? STORE_TAKE_OVER : 0) |
	       (arg_flag(args, "integrity") ? STORE_INTEGRITY : 0) |
	       (arg_flag(args, "share") ? STORE_SHARE : 0);
}
