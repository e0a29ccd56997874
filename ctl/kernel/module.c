// SPDX-License-Identifier: GPL-2.0
#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <gelf.h>
#include <libkmod.h>
#include <unistd.h>

#include "kernel/module.h"
#include "util/log.h"

static bool module_loaded(void)
{
	return !access("/sys/module/dm_hotblk", F_OK);
}

/* Calls @use on the installed module, or returns -ENOENT. */
static int with_module(const char *name, int (*use)(struct kmod_module *module, char **path),
		       char **path)
{
	struct kmod_ctx *context = must(kmod_new(NULL, NULL));
	struct kmod_module *module;
	int err = -ENOENT;

	kmod_set_log_priority(context, 0);
	if (!kmod_module_new_from_name(context, name, &module)) {
		if (kmod_module_get_path(module))
			err = use(module, path);
		kmod_module_unref(module);
	}
	kmod_unref(context);
	return err;
}

static int insert(struct kmod_module *module, char **path)
{
	return kmod_module_probe_insert_module(module, 0, NULL, NULL, NULL, NULL);
}

static int copy_path(struct kmod_module *module, char **path)
{
	*path = xasprintf("%s", kmod_module_get_path(module));
	return 0;
}

int module_load(void)
{
	int err = module_loaded() ? 0 : with_module(MODULE_NAME, insert, NULL);

	if (!err)
		return 0;
	return fail(-ENODEV, "cannot load the module " MODULE_NAME ": %s; see 'hotblkctl doctor'",
		    err == -ENOENT ? "it is not installed for this kernel" : strerror(abs(err)));
}

int module_require(const char *name, const char *sign)
{
	int err = access(sign, F_OK) ? with_module(name, insert, NULL) : 0;

	if (!err)
		return 0;
	return fail(-ENODEV, "cannot load the kernel's module %s: %s", name, strerror(abs(err)));
}

char *module_path(const char *name)
{
	char *path = NULL;

	with_module(name, copy_path, &path);
	return path;
}

static Elf_Data *find_section(Elf *elf, const char *wanted)
{
	Elf_Scn *section = NULL;
	size_t names;

	if (elf_getshdrstrndx(elf, &names))
		return NULL;
	while ((section = elf_nextscn(elf, section))) {
		GElf_Shdr header;
		const char *name = gelf_getshdr(section, &header) ?
					   elf_strptr(elf, names, header.sh_name) :
					   NULL;

		if (name && !strcmp(name, wanted))
			return elf_getdata(section, NULL);
	}
	return NULL;
}

/* .modinfo is a row of "key=value" strings. This takes the first word of a value. */
static void find_value(const Elf_Data *data, const char *key, char *value, size_t bytes)
{
	const char *at = data->d_buf, *end = at + data->d_size, *stop;

	for (; at < end && (stop = memchr(at, '\0', end - at)); at = stop + 1) {
		if (!strncmp(at, key, strlen(key))) {
			string_copy(value, bytes, at + strlen(key));
			value[strcspn(value, " ")] = '\0';
		}
	}
}

int module_read_info(const char *path, struct module_info *info)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	Elf_Data *data;
	Elf *elf;

	*info = (struct module_info){};
	if (fd < 0)
		return negative_errno();
	elf_version(EV_CURRENT);
	elf = dwelf_elf_begin(fd); /* unlike elf_begin(), it reads compressed modules */
	data = elf ? find_section(elf, ".modinfo") : NULL;
	if (data && data->d_buf) {
		find_value(data, "vermagic=", info->release, sizeof(info->release));
		find_value(data, "version=", info->version, sizeof(info->version));
	}
	elf_end(elf);
	return info->release[0] ? 0 : -ENOEXEC;
}
