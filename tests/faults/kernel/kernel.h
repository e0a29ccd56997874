/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the module's own files need of Linux, for a program with one thread. It is included
 * before each of them, and the kernel headers that they name are empty files that make creates.
 */
#ifndef HOTBLK_TESTS_FAULTS_KERNEL_H
#define HOTBLK_TESTS_FAULTS_KERNEL_H

#include "atomic.h"
#include "basics.h"
#include "block.h"
#include "list.h"
#include "lock.h"
#include "work.h"

#define vcalloc(nr, bytes) xcalloc(nr, bytes)
#define kvcalloc(nr, bytes, ...) xcalloc(nr, bytes)
#define kvzalloc(bytes, ...) xcalloc(1, bytes)
#define memalloc_noio_save() 0
#define memalloc_noio_restore(flags) ((void)(flags))
#define vfree(memory) free(memory)
#define kvfree(memory) free(memory)

#endif
