// SPDX-License-Identifier: GPL-2.0
#include <libkmod.h>
#include <unistd.h>

#include "kernel/module.h"
#include "util/log.h"

#define AUTO_MODULE CLEANUP(put_module)

static void put_module(struct kmod_module **module)
{
	kmod_module_unref(*module);
}

/* @lookup is one of libkmod's constructors. The module keeps its context alive. */
static int get_module(int (*lookup)(struct kmod_ctx *, const char *, struct kmod_module **),
		      const char *text, struct kmod_module **module)
{
	struct kmod_ctx *context = must(kmod_new(NULL, NULL));
	int err;

	kmod_set_log_priority(context, 0);
	err = lookup(context, text, module);
	kmod_unref(context);
	return err || kmod_module_get_path(*module) ? err : -ENOENT;
}

static int insert(const char *name, const char *sign)
{
	AUTO_MODULE struct kmod_module *module = NULL;

	if (!access(sign, F_OK))
		return 0;
	return get_module(kmod_module_new_from_name, name, &module) ?:
		       kmod_module_probe_insert_module(module, 0, NULL, NULL, NULL, NULL);
}

int module_load(void)
{
	int err = insert(MODULE_NAME, "/sys/module/dm_hotblk");

	if (!err)
		return 0;
	return fail(-ENODEV, "cannot load the module " MODULE_NAME ": %s; see 'hotblkctl doctor'",
		    err == -ENOENT ? "it is not installed for this kernel" : strerror(abs(err)));
}

int module_require(const char *name, const char *sign)
{
	int err = insert(name, sign);

	if (!err)
		return 0;
	return fail(-ENODEV, "cannot load the kernel's module %s: %s", name, strerror(abs(err)));
}

char *module_path(const char *name)
{
	AUTO_MODULE struct kmod_module *module = NULL;

	if (get_module(kmod_module_new_from_name, name, &module))
		return NULL;
	return xasprintf("%s", kmod_module_get_path(module));
}

int module_read_info(const char *path, struct module_info *info)
{
	AUTO_MODULE struct kmod_module *module = NULL;
	struct kmod_list *list = NULL, *entry;
	int err = access(path, R_OK) ? negative_errno() : 0;

	*info = (struct module_info){};
	if (!err && !get_module(kmod_module_new_from_path, path, &module))
		kmod_module_get_info(module, &list);
	kmod_list_foreach(entry, list) {
		if (!strcmp(kmod_module_info_get_key(entry), "vermagic"))
			STRING_SET(info->release, kmod_module_info_get_value(entry));
		if (!strcmp(kmod_module_info_get_key(entry), "version"))
			STRING_SET(info->version, kmod_module_info_get_value(entry));
	}
	kmod_module_info_free_list(list);
	info->release[strcspn(info->release, " ")] = '\0';
	return err || info->release[0] ? err : -ENOEXEC;
}
