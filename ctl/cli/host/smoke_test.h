/* SPDX-License-Identifier: GPL-2.0 */
/* Makes a tiny volume on loop devices in memory, uses it, and removes it. */
#ifndef HOTBLK_CLI_HOST_SMOKE_TEST_H
#define HOTBLK_CLI_HOST_SMOKE_TEST_H

#include "cli/command.h"

/* They return what went wrong first, as a new string, or NULL. */
char *smoke_test_mirror(const struct arguments *args);
char *smoke_test_pool(const struct arguments *args);

#endif
