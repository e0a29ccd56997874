/* SPDX-License-Identifier: GPL-2.0 */
/* What the two files share that stand between the simulation and the module's own code. */
#ifndef HOTBLK_TESTS_FAULTS_MODULE_H
#define HOTBLK_TESTS_FAULTS_MODULE_H

#include "silent.h"

#include "kernel/kernel.h"

#include "../../kmod/copy.h"
#include "../../kmod/pool_io.h"

extern struct hotblk_pool *module; /* the active table */

/* Starts the requests that a suspension has sent back to device-mapper. */
void module_restart_io(void);
void module_forget_io(void);

#endif
