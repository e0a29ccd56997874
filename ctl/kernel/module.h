/* SPDX-License-Identifier: GPL-2.0 */
/* The module's file, and loading it. */
#ifndef HOTBLK_KERNEL_MODULE_H
#define HOTBLK_KERNEL_MODULE_H

#include "util/base.h"

#define MODULE_NAME "dm-hotblk"

struct module_info {
	char release[128]; /* of the kernel that it was built for */
	char version[32];
};

int module_load(void);
/* Loads one of the kernel's own, unless the file @sign shows that it is there. */
int module_require(const char *name, const char *sign);

/* These print nothing. The path is that of the running kernel's file, or NULL; free it. */
char *module_path(const char *name);
int module_read_info(const char *path, struct module_info *info);

#endif
