// SPDX-License-Identifier: GPL-2.0
#include <dlfcn.h>

#include "util/library.h"
#include "util/log.h"

int library_load(const char *file, const char *other, const char *const *names, void *functions)
{
	void *library = dlopen(file, RTLD_LAZY), **pointers = functions;

	if (!library && other)
		library = dlopen(other, RTLD_LAZY);
	for (; library && *names; names++) {
		*pointers = dlsym(library, *names);
		if (!*pointers++)
			library = NULL;
	}
	return library ? 0 : fail(-ELIBACC, "cannot load %s: %s; install it", file, dlerror());
}
