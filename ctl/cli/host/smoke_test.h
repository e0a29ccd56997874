/* SPDX-License-Identifier: GPL-2.0 */
/* Makes a tiny volume on loop devices in memory, uses it, and removes it. */
#ifndef HOTBLK_CLI_HOST_SMOKE_TEST_H
#define HOTBLK_CLI_HOST_SMOKE_TEST_H

#include "util/base.h"

/* Returns what went wrong first, as a new string, or NULL. */
char *trial_run(bool pool);

#endif
