// SPDX-License-Identifier: GPL-2.0
#include <liburing.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/host/smoke_test.h"
#include "cli/output.h"
#include "heat/tracer.h"
#include "hotblk_netlink.h"
#include "kernel/module.h"
#include "util/file.h"
#include "util/log.h"

/* Each check returns what is wrong and what to do about it, as a new string, or NULL. */

static char *check_privileges(const struct arguments *args)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3] = {};
	char map[64];

	syscall(SYS_capget, &header, data);
	if (geteuid() ||
	    !(data[CAP_TO_INDEX(CAP_SYS_ADMIN)].effective & CAP_TO_MASK(CAP_SYS_ADMIN)))
		return xasprintf("changes need root with CAP_SYS_ADMIN; use sudo");
	if (file_read_line("/proc/self/uid_map", map, sizeof(map)) && !strstr(map, "4294967295"))
		return xasprintf("this is a user namespace; run hotblkctl on the host");
	return NULL;
}

static char *check_btf(const struct arguments *args)
{
	if (!access("/sys/kernel/btf/vmlinux", F_OK))
		return NULL;
	return xasprintf("the kernel has no BTF; use one built with CONFIG_DEBUG_INFO_BTF");
}

static char *check_bpf(const struct arguments *args)
{
	int err = tracer_try_load();

	return err ? xasprintf("the program does not load: %s; HOTBLK_BPF_LOG=1 shows why",
			       strerror(-err)) :
		     NULL;
}

static char *check_io_uring(const struct arguments *args)
{
	struct io_uring ring;
	int err = io_uring_queue_init(1, &ring, 0);

	if (err)
		return xasprintf("%s; see CONFIG_IO_URING and the sysctl kernel.io_uring_disabled",
				 strerror(-err));
	io_uring_queue_exit(&ring);
	return NULL;
}

static char *check_mapper(const struct arguments *args)
{
	AUTO_FREE char *path = module_path("dm-mod");

	if (path || !access("/sys/class/misc/device-mapper", F_OK))
		return NULL;
	return xasprintf("the kernel has none; use one built with CONFIG_BLK_DEV_DM");
}

static char *check_module_file(const struct arguments *args)
{
	AUTO_FREE char *installed = module_path(MODULE_NAME);
	const char *path = arg_value(args, "module") ?: installed;
	struct module_info info;
	struct utsname system;
	int err;

	uname(&system);
	if (!path)
		return xasprintf(MODULE_NAME " is not installed for %s; run 'make install-module'",
				 system.release);
	err = module_read_info(path, &info);
	if (err)
		return xasprintf("%s: %s", path, err == -ENOEXEC ? "not a module" : strerror(-err));
	if (strcmp(info.release, system.release) != 0)
		return xasprintf("%s was built for %s, but %s is running; build it again", path,
				 info.release, system.release);
	if (strcmp(info.version, HOTBLK_VERSION) != 0)
		return xasprintf("%s is version '%s', and hotblkctl is " HOTBLK_VERSION, path,
				 info.version);
	return NULL;
}

static char *check_loaded_module(const struct arguments *args)
{
	char version[32];

	if (!file_read_line("/sys/module/dm_hotblk/version", version, sizeof(version)) ||
	    !strcmp(version, HOTBLK_VERSION))
		return NULL;
	return xasprintf("version %s is loaded; stop all volumes and unload it", version);
}

static const struct {
	const char *name;
	char *(*find_fault)(const struct arguments *args);
} checks[] = {
	{ "privileges", check_privileges },
	{ "btf", check_btf },
	{ "bpf", check_bpf },
	{ "io_uring", check_io_uring },
	{ "device-mapper", check_mapper },
	{ "module", check_module_file },
	{ "loaded-module", check_loaded_module },
	{ "mirror", smoke_test_mirror },
	{ "pool", smoke_test_pool },
};

static int run_doctor(const struct arguments *args)
{
	static const struct column columns[] = {
		{ "CHECK", "name", COLUMN_TEXT },
		{ "RESULT", "result", COLUMN_TEXT },
		{},
	};
	AUTO_JSON struct json_object *root = json_new();
	struct json_object *rows = json_add_array(root, "checks");
	uint32_t nr_failed = 0;

	for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
		AUTO_FREE char *fault = checks[i].find_fault(args);
		struct json_object *row = json_append_object(rows);

		json_add_text(row, "name", checks[i].name);
		json_add_bool(row, "ok", !fault);
		json_add_text(row, "result", fault ?: "ok");
		nr_failed += fault != NULL;
	}
	json_add_bool(root, "ok", !nr_failed);
	if (arg_flag(args, "json"))
		json_print(root);
	else
		output_table(rows, columns);
	fflush(stdout);
	return nr_failed ? fail(-ENOTSUP, "%u of the checks failed", nr_failed) : 0;
}

const struct command doctor_command = {
	.name = "doctor",
	.operands = "",
	.summary = "Check that this machine can run volumes",
	.details =
		"It loads the module, and makes, uses and removes a tiny volume of each kind, in\n"
		"memory. It touches no disk, and exits with 1 if a check fails.\n",
	.examples = "  hotblkctl doctor\n",
	.options =
		(const struct command_option[]){
			{ "module", "FILE", "check this module file, not the installed one" },
			OPTION_JSON,
			{},
		},
	.run = run_doctor,
};
